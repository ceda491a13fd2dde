"""What is known about the phantom."""

import numpy as np
import SimpleITK as sitk

from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_scan, phantom_to_atlas
from impec_brainseg.io.images import nifti
from impec_brainseg.numerics.sampling import nearest

GRID = phantom_scan().grid
EARS_AND_ORBITS = {"ear_L": (-12, -7, -8), "ear_R": (9, -7, -8), "orbit_L": (-8, 14, -12), "orbit_R": (5, 14, -12)}


def truth(layer, grid=GRID):
    return nearest(phantom_atlas().layers[layer].labels, phantom_to_atlas(grid.points()))


def labels(result, layer="areas"):
    return sitk.GetArrayFromImage(result.labels[layer])


def index_of(layer, abbreviation, atlas=None):
    return next(one.index for one in (atlas or phantom_atlas()).layers[layer].table if one.abbreviation == abbreviation)


def saved(volume, path):
    path.write_bytes(nifti.encode(volume))
    return path


def ball(grid, centre, radius_mm):
    return radius_mm > np.linalg.norm(grid.points().T - centre, axis=-1).T


def subject_of(result):
    return result._subject
