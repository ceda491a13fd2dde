"""Slices, plots and self-contained HTML, for every report."""
