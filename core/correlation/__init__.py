"""Local and geographically weighted correlation (Kalogirou)."""
