"""Comparing animals: a linear model for each label and each voxel."""
