"""The charts and the report of the space-time model."""
