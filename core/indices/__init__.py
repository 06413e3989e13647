"""Summaries of several fields by their principal components: a typology and a composite index."""
