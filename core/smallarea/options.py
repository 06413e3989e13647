"""The choices and the size limits. Nothing numerical is imported, so a dialog can use them."""

METHODS = ("hb", "eblup")
EFFECTS = ("independent", "correlated")
SMOOTHING = ("unstable", "all")
PRIORS = ("uniform", "half-cauchy", "inverse-gamma")

MAX_ROWS = 200_000
MAX_INDICATORS = 12
MAX_CORRELATED = 7
MAX_VALUES = 300_000
MAX_BREAKDOWN = 100
MAX_COEFFICIENTS = 400
MAX_CV = 0.2
"""The default coefficient of variation above which an estimate is too uncertain to publish."""
