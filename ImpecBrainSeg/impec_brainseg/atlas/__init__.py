"""Atlases: their format, their recipes, their installation and the phantom."""
