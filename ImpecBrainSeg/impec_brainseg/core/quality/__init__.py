"""Judges a fit."""
