"""Makes a scan fit to register."""
