"""The choices and limits of local correlation. Dialogs import this, so it needs no numpy."""

KERNELS = ("bisquare", "gaussian", "exponential", "tricube")
METHODS = ("pearson", "spearman")
P_VALUES = ("effective", "lctools")

FEWEST_NEIGHBOURS = 4
"""The farthest has no weight, and a correlation needs three."""
MOST_AREAS = 1_000_000
MOST_PERMUTATIONS = 9_999
MOST_PROFILE_AREAS = 250_000
MOST_STEPS = 500
