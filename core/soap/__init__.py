"""Soap-film smoothing in space and time (Marra, Miller and Zanin)."""
