"""From a scan and an atlas to the mapping between them."""
