"""Draws figures for publication."""
