"""The choices and limits of curve clustering. Dialogs import this, so it needs no numpy."""

ERRORS = ("independent", "persistent")

MOST_AREAS = 12_000
MOST_PERIODS = 600
MOST_GROUPS = 50
MOST_COVARIATES = 8
MOST_CLUSTERS = 100
MOST_PENALTY = 100_000
MOST_ITERATIONS = 1_000_000
MOST_CELLS = 10_000_000
"""Areas × periods × the square of the number of terms."""
MOST_PAIRS = 20_000_000
"""Of areas, over all groups, for the table of similarities."""
