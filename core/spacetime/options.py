"""The choices and limits of the space-time model. Dialogs import this, so it needs no numpy."""

MODELS = ("interaction", "full", "spatial", "temporal", "additive", "none")
NOISES = ("auto", "equal", "exposure")
PRIORS = ("auto", "paper", "scaled", "wide")

LEAST_PERIODS = 3
LEAST_ITERATIONS = 10
MOST_AREAS = 20_000
MOST_PERIODS = 400
MOST_GROUPS = 150
MOST_CELLS = 3_000_000
MOST_CANDIDATES = 50
