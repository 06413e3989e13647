"""Periods: read from a column or from field names, and continued for forecasts."""

from .axis import Periods
from .column import read_periods
from .dates import DATE_ORDERS
from .names import periods_in_names

__all__ = ["DATE_ORDERS", "Periods", "periods_in_names", "read_periods"]
