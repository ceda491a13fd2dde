"""A strict stand-in for the Slicer application, round real MRML, real views and real Qt."""
