"""What a diffusion series adds to a result."""
