"""Makes an atlas from a group's own scans."""
