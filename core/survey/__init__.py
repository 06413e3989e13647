"""Direct estimates of income and poverty from survey records, with bootstrap covariances."""
