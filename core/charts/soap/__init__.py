"""The charts and the report of a soap film."""
