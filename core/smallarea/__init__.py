"""Area-level small-area estimation: the multivariate Fay-Herriot model."""
