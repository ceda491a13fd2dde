"""Other images of the animal: aligning them, reading them by label, and carrying them to the atlas."""
