"""A user's corrections to a result's labels."""
