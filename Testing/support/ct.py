"""Head CTs simulated from the RIKEN anatomy. Neither the atlas nor a result has any part in them."""

import functools

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.features.atlas_making import phantom
from impec_brainseg.numerics.grid import Grid, Volume, affine, move
from support.real_data import read, riken_path

CRANIOTOMY = np.array([4.0, 3.0, 8.0])  # LPS, as is the electrode that passes through it
ELECTRODE_TIP = np.array([4.0, 3.0, -1.0])


def _at(volume, points, **options):
    return ndimage.map_coordinates(
        volume.array.astype(np.float32, copy=False), move(volume.grid.inverse, points), **({"order": 1} | options)
    )


@functools.cache
def head():
    """Hounsfield units in the RIKEN head's frame.

    The cavity ends on the T2w image's falling edge. The vault's density is uneven, and the skull's base
    and the face are what is dark in both contrasts.
    """
    grid = read(riken_path().name).grid.with_spacing(0.25)
    points = grid.points()
    t1, t2 = (_at(read(riken_path(contrast).name), points, order=3) for contrast in ("T1w", "T2w"))
    labelled = _at(read("Avgwmparc.nii.gz"), points, order=0) > 0
    labelled = ndimage.minimum_filter(ndimage.maximum_filter(labelled, 11), 11)
    deep = ndimage.minimum_filter(labelled, 7)
    near = ndimage.maximum_filter(labelled, 7)
    bright = t2 > 0.6 * ndimage.maximum_filter(t2 * labelled, 11)
    pieces = ndimage.label(ndimage.binary_opening(bright & near | deep, iterations=3))[0]
    cavity = ndimage.binary_fill_holes(pieces == np.median(pieces[deep]))
    cavity = ndimage.gaussian_filter(cavity.astype(np.float32), 1.5) > 0.5
    out_mm = ndimage.distance_transform_edt(~cavity, 0.25)
    waves = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=grid.shape).astype(np.float32), 10)
    signal = np.maximum(t1 / np.median(t1[labelled]), t2 / np.median(t2[labelled]))
    flesh = ndimage.binary_fill_holes(signal > 0.25) | (out_mm < 1.5)
    dark = (signal < 0.4) & (signal > 0.12) & (out_mm < 4) & (points[2] < 1)
    bone = ~cavity & ((out_mm < 0.76) | dark)
    bone &= np.linalg.norm(points - np.array([0, 14, -10])[:, None, None, None], axis=0) > 3.5  # foramen magnum
    return Volume(np.select([bone, cavity, flesh], [1500 + 150 * waves / waves.std(), 35, 50], -1000), grid)


@functools.cache
def _furnished(operated):
    """On a bed and between steel ear bars."""
    grid = head().grid.with_spacing(0.25, 4)
    x, y, z = points = grid.points()
    values = _at(head(), points, cval=-1000)
    values[(z < -15.5) & (z > -18)] = 150
    values[(np.hypot(y - 6, z + 7.5) < 1.2) & (np.abs(x) > 11)] = 9000
    if operated:
        off_mm = np.hypot(x - CRANIOTOMY[0], y - CRANIOTOMY[1])
        values[(off_mm < 3.5) & (z > 3) & (values > 500)] = 40
        values[(off_mm < 0.3) & (z > ELECTRODE_TIP[2])] = 20000
    return Volume(ndimage.gaussian_filter(values, 0.5), grid)


def simulated_ct(seed, voxel_mm=0.35, operated=False, raw=False, stretch=(1, 1, 1)):
    """A CT in a random pose, and the matrix from its coordinates to the RIKEN head's. `stretch` is another animal."""
    rng = np.random.default_rng(seed)
    count = round(56 / voxel_mm)
    grid = Grid((count,) * 3, affine(np.eye(3)[::-1] * voxel_mm, rng.uniform(-200, 200, 3)))
    turn = np.diag(stretch) @ Rotation.from_quat(rng.normal(size=4)).as_matrix()
    ct_to_head = affine(turn, np.array([0, 3, -2]) + rng.uniform(-4, 4, 3) - turn @ grid.centre)
    source = _furnished(operated)
    to_source = source.grid.inverse @ ct_to_head @ grid.matrix
    values = ndimage.affine_transform(source.array, to_source, output_shape=grid.shape, order=1, cval=-1000)
    values += 40 * rng.standard_normal(grid.shape, np.float32)
    across = np.arange(count) - count / 2
    outside = np.hypot(across[:, None], across) > 0.55 * count
    values = 2.2 * values + 4000 if raw else values
    values[:, outside] = 0 if raw else -3024
    return Volume(values.astype(np.uint16 if raw else np.int16), grid), ct_to_head


@functools.cache
def phantom_ct():
    """The phantom's head upside down and far away, and the matrix from there to its scan."""
    grid = phantom.phantom_scan().grid.with_spacing(0.4, 2)
    parts = phantom._anatomy(phantom.phantom_to_atlas(grid.points()))
    values = np.select([parts == phantom._BONE, parts > 0], [1500.0, 40.0], -1000.0)
    to_scan = affine(Rotation.from_rotvec([2.0, 1.5, -0.7]).as_matrix(), (90, -40, 15))
    return Volume(ndimage.gaussian_filter(values, 0.6).astype(np.int16), grid.moved(np.linalg.inv(to_scan))), to_scan


def worst_error_mm(found, ct_to_head):
    """Over all of the RIKEN brain."""
    points = read("Avgwmparc.nii.gz").filled_points(every=101)
    return float(np.linalg.norm(move(np.array(found) @ np.linalg.inv(ct_to_head), points) - points, axis=0).max())
