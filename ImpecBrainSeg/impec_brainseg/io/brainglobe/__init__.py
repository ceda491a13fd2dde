"""Atlases as brainglobe-atlasapi keeps them."""
