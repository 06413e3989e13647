"""Charts and reports of the local directional Moran scatter plot and its forecast."""
