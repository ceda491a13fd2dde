"""Checks of the marmoset atlas against labels that it was not made from."""

import numpy as np

from impec_brainseg.core.labelling.propagation import vote_labels
from impec_brainseg.features.atlas_making.by_labels import register_labels
from impec_brainseg.features.atlas_making.coverage import LEFT, on_side
from impec_brainseg.features.atlas_making.transfer import label_outlines
from impec_brainseg.numerics.grid import Grid, Volume
from impec_brainseg.numerics.morphology import expand_labels
from impec_brainseg.numerics.sampling import nearest
from support.measures import dice, mean_dice
from support.phantoms import subject_of
from support.real_data import read

RIKEN_NUMBERS = {
    "cortex": (3, 42),
    "WM": (2, 41, 251, 252, 253, 254, 255),
    "cerebellum": (7, 8, 46, 47),
    "stem": (16,),
    "hippocampus": (17, 53),
    "amygdala": (18, 54),
    "thalamus": (10, 49),
    "caudate": (11, 50),
    "putamen": (12, 51),
    "pallidum": (13, 52),
    "accumbens": (26, 58),
    "lateral_ventricle": (4, 43),
    "third_ventricle": (14,),
    "fourth_ventricle": (15,),
}


def riken_masks(result):
    """By structure: ours and RIKEN's own, on the voxels of a scan in RIKEN's frame."""
    files = subject_of(result).files
    ours = files.labels("structures")
    theirs = nearest(read("Avgwmparc.nii.gz"), ours.grid.points())
    indices = {name: [one.index for one in files.table("structures") if one.stem == name] for name in RIKEN_NUMBERS}
    return {
        name: (np.isin(ours.array, indices[name]), np.isin(theirs, numbers))
        for name, numbers in RIKEN_NUMBERS.items()
        if indices[name]
    }


def riken_dice(result):
    return {name: dice(*masks) for name, masks in riken_masks(result).items()}


def as_areas(atlas, other):
    """Another atlas's areas under the atlas's own indices."""
    index_of = {one.abbreviation: one.index for one in atlas.layers["areas"].table}
    layer = atlas.other_areas[other]
    return layer.lookup({one.index: index_of.get(one.abbreviation, 0) for one in layer.table})


def nencki_monash_dice(atlas, half):
    """The mean Dice of every second area, from the `half`th, after a fit that is guided only by the others."""
    fine = read("NenckiMonash_labels.nii.gz")
    array = np.ascontiguousarray(fine.array[::4, ::4, ::4]).astype(np.uint16)
    other = Volume(array, Grid(array.shape, fine.grid.matrix @ np.diag([4, 4, 4, 1])))
    own = atlas.layers["areas"].labels
    own = on_side(own.with_array(own.array % 1000), LEFT, 0)
    areas, cortex = np.unique(own.array)[1:], own.array > 0
    mapping = register_labels(label_outlines(atlas, own, other), (own, other), areas[1 - half :: 2], is_hemisphere=True)
    carried = np.zeros_like(own.array)
    carried[cortex] = vote_labels(other, mapping.to_scan(own.filled_points()))
    return mean_dice(expand_labels(carried, cortex, own.grid), own.array * np.isin(own.array, areas[half::2]))
