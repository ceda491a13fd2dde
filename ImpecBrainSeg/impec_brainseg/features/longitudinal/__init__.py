"""Follows one animal over time."""
