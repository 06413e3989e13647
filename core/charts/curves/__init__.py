"""The charts and the report of curve clustering."""
