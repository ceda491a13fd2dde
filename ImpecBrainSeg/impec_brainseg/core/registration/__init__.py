"""Finds the mapping that joins an atlas to a scan."""
