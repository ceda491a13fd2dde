"""The cortex as a sheet: thickness, depth, columns, surfaces and flat maps."""
