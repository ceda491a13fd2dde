"""The part of ImpecBrainSeg that imports slicer, qt or ctk. Nothing here is public."""
