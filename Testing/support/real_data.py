"""The real scans that tests and benchmarks use. `make test-data` fetches them."""

import numpy as np

from impec_brainseg.core.atlas.model import Atlas, Layer, cut_to_brain
from impec_brainseg.features.atlas_making.recipes import marmoset_facts
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.labels import Label
from impec_brainseg.numerics.sampling import nearest
from support.places import SHARED

SOURCES = SHARED / "data" / "sources"
RIKEN_LANDMARKS = np.array(marmoset_facts().get("sample", dict)["landmarks"])


def read(name):
    return open_image(SOURCES / name if (SOURCES / name).exists() else SHARED / "data" / "scans" / name).volume()


def riken_path(contrast="T1w"):
    return SOURCES / f"RIKENMarmoset15_Average{contrast}_restore_dedrift_0.5mm.nii.gz"


def riken_cortex(grid):
    """RIKEN's own cortex, on a grid in its head's frame."""
    return np.isin(nearest(read("Avgwmparc.nii.gz"), grid.points()), (3, 42))


def atlas_of(name, template, contrast, labels):
    """An atlas in memory with one numbered layer, called structures."""
    labels = template.with_array(labels.array.astype(np.uint16))
    table = tuple(Label(index, str(index), str(index), "", "#ffcc00") for index in np.unique(labels.array)[1:].tolist())
    return Atlas(name, name, "", (), {contrast: template}, *cut_to_brain(labels, {"structures": Layer(labels, table)}))


def mouse_atlas(number=1):
    return atlas_of("mouse", read(f"mouse{number}_T2w.nii.gz"), "T2w", read(f"mouse{number}_dseg.nii.gz"))
