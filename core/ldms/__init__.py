"""Local directional Moran scatter plots (Fiaschi, Gianmoena and Parenti, 2015)."""
