"""An atlas from one of BrainGlobe's."""
