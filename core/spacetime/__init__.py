"""The space-time model: smoothed rates by group, and forecasts."""
