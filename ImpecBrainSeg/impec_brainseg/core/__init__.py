"""What `segment` needs: from a scan and an atlas to a result."""
