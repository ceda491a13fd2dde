"""A seeded diffusion series of the phantom, whose fibres follow its white matter's surface."""

import functools

import nibabel
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.inputs import SegmentRequest
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_to_atlas
from impec_brainseg.features.atlas_making.standard import CSF, GM, WM
from impec_brainseg.features.diffusion.segmenting import DiffusionSeries
from impec_brainseg.io.tables.gradients import GradientFiles
from impec_brainseg.numerics.grid import Grid, affine, move
from impec_brainseg.numerics.sampling import nearest, sample

FLIP = np.diag([-1.0, -1, 1])
EIGENVALUES = {0: (1.2e-3, 1.2e-3), GM: (0.9e-3, 0.75e-3), WM: (1.5e-3, 0.3e-3), CSF: (2.5e-3, 2.5e-3)}
WHITE_FA, WHITE_MD = 0.7698, 0.7e-3


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-20)


def degrees(one, other):
    return np.degrees(np.arccos(np.minimum(np.abs(np.sum(unit(one) * unit(other), 0)), 1)))


def scheme(count=16):
    """Two b0s, then a spiral at b = 1000."""
    height, turn = (np.arange(count) + 0.5) / count, 2.4 * np.arange(count)
    spiral = [np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height]
    return np.r_[0, 0, [1000] * count], np.pad(spiral, ((0, 0), (2, 0)))


def signals(fibres, along, across, b_values, gradients):
    """As (volumes, ...), for an S0 of 1."""
    cosines = np.tensordot(gradients.T, fibres, 1)
    return np.exp(-((across + (along - across) * cosines**2).T * b_values).T)


def save(path, array, grid):
    """By nibabel. A leading axis becomes the fourth."""
    nibabel.save(nibabel.Nifti1Image(np.float32(array).T, affine(FLIP) @ grid.matrix[:, [2, 1, 0, 3]]), path)
    return path


def fsl_axes(grid):
    """In LPS, as columns: the voxel axes, made left-handed by reversing the first."""
    axes = unit(grid.matrix[:3, 2::-1])
    return axes * [-np.sign(np.linalg.det(axes)), 1, 1]


def tissues(atlas_points):
    return nearest(phantom_atlas().layers["tissues"].labels, atlas_points)


def atlas_fibres(atlas_points):
    labels = phantom_atlas().layers["tissues"].labels
    normals = np.stack(np.gradient(ndimage.gaussian_filter(1.0 * (labels.array == WM), 2)))
    normals = np.tensordot(labels.grid.matrix[:3, :3], sample(labels.with_array(normals), atlas_points), 1)
    return unit(np.cross(normals + 1e-9, [0.3, 1, 0.2], axis=0))


def scan_fibres(points):
    """At (3, N) points of the phantom's scan."""
    slopes = np.stack([phantom_to_atlas(points + step[:, None]) - phantom_to_atlas(points) for step in np.eye(3) / 100])
    return unit(np.linalg.solve(slopes.T, atlas_fibres(phantom_to_atlas(points)).T[..., None])[..., 0].T)


@functools.cache
def phantom_series():
    """An oblique grid, and the volumes for `scheme` with its gradients in LPS. The b0's signal to noise is 25 to 80."""
    axes = Rotation.from_euler("xyz", (10, -15, 20), degrees=True).as_matrix()[:, ::-1] * 0.7
    shape = (42, 62, 48)
    grid = Grid(shape, affine(axes, np.array([1.5, -1.5, 0]) - axes @ shape / 2))
    points = move(grid.matrix, np.indices(shape, float).reshape(3, -1))
    in_atlas = phantom_to_atlas(points)
    along, across = np.array([EIGENVALUES[tissue] for tissue in range(4)])[tissues(in_atlas)].T
    clean = sample(phantom_atlas().templates["T2w"], in_atlas) * signals(scan_fibres(points), along, across, *scheme())
    noise = np.random.default_rng(0).normal(0, 3, (2, *clean.shape))
    return grid, np.hypot(clean + noise[0], noise[1]).reshape(-1, *shape)


def read_series(path, options=None, **gradients):
    """The tensors that `segment` would fit, or None."""
    request = SegmentRequest(scan=path, options=options or Options())
    series = DiffusionSeries(request, GradientFiles(**gradients))
    read_scan(path, request.options, read_series=series)
    return series.fitted
