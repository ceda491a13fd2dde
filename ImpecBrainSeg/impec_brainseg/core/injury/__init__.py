"""Finding a lesion and wide ventricles, and fitting the atlas round them."""
