"""What QGIS loads: the plugin, its provider, the results panel, samples and models."""
