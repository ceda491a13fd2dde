"""Many scans at once: cohorts, and templates built from them."""
