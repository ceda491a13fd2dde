"""Stained sections: rebuilding their volume, and taking what is marked on them to the atlas."""
