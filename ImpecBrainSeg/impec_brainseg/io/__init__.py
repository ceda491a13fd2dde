"""Every file format, and the only place that knows RAS."""
