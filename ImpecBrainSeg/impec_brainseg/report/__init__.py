"""The quality check and the HTML report."""
