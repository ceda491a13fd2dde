"""Measures the cortex as a sheet."""
