"""What an atlas is."""
