"""The module in an installed Slicer. These scripts run in its Python, so they import only what it bundles."""
