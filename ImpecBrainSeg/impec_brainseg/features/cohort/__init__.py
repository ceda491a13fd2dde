"""Works on many scans at once."""
