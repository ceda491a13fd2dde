"""What lies at a point, where a label lies, and how probable it is."""
