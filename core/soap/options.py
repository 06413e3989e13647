"""The choices and the size limits. Importing this loads no numerical library."""

FAMILIES = ("auto", "tweedie", "gaussian", "poisson", "gamma")
CRITERIA = ("reml", "gcv")
GIVEN_POWERS = (1.01, 1.99)

FEWEST_AREAS = 8
AREAS_FOR_A_FILM = 15
MOST_AREAS = 200_000
MOST_PERIODS = 400
"""Each makes four fields, and a GeoPackage holds 2,000."""
MOST_VALUES = 5_000_000
MOST_KNOTS = 2000
MOST_BOUNDARY_KNOTS = 1000
MOST_TIME_KNOTS = 40
MOST_ISLETS = 1500
MOST_COVARIATES = 200
MOST_COEFFICIENTS = 8000
MOST_BASIS_VALUES = 200_000_000
"""Areas times functions of space."""
MOST_RASTER_VALUES = 60_000_000
"""Cells times periods."""
