"""Puts an atlas's labels on a scan."""
