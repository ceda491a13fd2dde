"""Aligning a CT to the scan rigidly, and measuring how well its bone then fits the brain."""

from dataclasses import dataclass

import numpy as np

from ...core.result.files import ResultFiles
from ...errors import InputError
from ...numerics.deferred import linalg
from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.sampling import sample
from ...numerics.separable import coarsen
from .image import Ct, Levels
from .profiles import refine
from .search import Brain, find_cavity

# Lengths are shares of the brain's size, which is 20 mm in a marmoset.
FINEST = 1 / 110
BAND = (-0.05, 0.08)  # Round the brain's surface. Further out, jaw and neck move between the two scans.
RAYS = 2500
PASSES = 2  # The second casts its rays from the refined pose.
AGREED = 0.015  # The fits to the mask and to the intensities each err by about half of this, for unrelated reasons.
# Densities are about thousands of Hounsfield units.
LEAST_BONE = 0.25
LEAST_METAL = 3.0  # Clinical scanners stop at 3071.


@dataclass(frozen=True)
class CtMeasures:
    """Shares run from 0 to 1. `size_mm` is the cube root of the brain's volume.

    `seen` is the brain's share in the CT, `soft` the share of that on soft tissue, and `walled` the share of its
    surface with bone beside it. `gap_mm` and `gap_spread_mm` are the median and robust deviation of the way to that
    bone. `match` is the share of that bone that the scan shows too. `drift_mm` is how far the fits to the mask and to
    the intensities differ, and `stretch` the largest change of length that an affine fit would make.
    """

    size_mm: float
    voxel_mm: float
    seen: float
    soft: float
    walled: float
    gap_mm: float
    gap_spread_mm: float
    match: float
    drift_mm: float
    stretch: float


@dataclass(frozen=True, eq=False)
class CtFit:
    """All in true millimetres. `bone` and `metal` are the densities at which those begin."""

    scan_to_ct: Array
    brain: Brain
    levels: Levels
    bone: float
    metal: float
    measures: CtMeasures


def fit_ct(files: ResultFiles, ct: Ct) -> CtFit | None:
    """None if there is nothing like a cavity to fit."""
    brain = Brain.of(files.brain.moved(files.header_to_true))
    size_mm, volume = brain.size_mm, ct.volume.moved(ct.to_true)
    grid = volume.grid
    if grid.extent_mm.max() < size_mm or grid.spacing_mm.min() > size_mm / 10 or grid.extent_mm.min() > 20 * size_mm:
        raise InputError(
            f"{ct.name} is {grid.extent_mm.max():.3g} mm across in voxels of {grid.spacing_mm.min():.3g} mm, which "
            f"does not suit the brain of {files.name}. Correct the voxel size in the CT's header to true millimetres."
        )
    if not (cavity := find_cavity(volume, brain)):
        return None
    near = volume.crop(grid.box_around(move(cavity.scan_to_ct, brain.surface(RAYS)[0]), 0.25 * size_mm))
    if min(near.grid.shape) < 2:
        return None
    density = cavity.levels.density(coarsen(near, FINEST * size_mm))
    wall = max(float(np.median(_rays(density, brain, cavity.scan_to_ct)[1].max(0))), 2 * LEAST_BONE)
    metal = max(LEAST_METAL, 2.5 * wall)
    scan = files.corrected.moved(files.header_to_true)
    surface, normals = brain.surface(RAYS)
    pose = cavity.scan_to_ct
    for _ in range(PASSES):
        gaps_mm = _gaps_mm(density, brain, pose, wall / 2, metal)
        met = np.isfinite(gaps_mm)
        faces = (surface + normals * gaps_mm)[:, met]
        if not (refined := refine(scan, density, pose, faces, normals[:, met], wall / 2, size_mm)):
            return None
        pose = refined.scan_to_ct
    assert refined
    gaps_mm = gaps_mm[met]
    drift_mm = float(np.linalg.norm(move(pose, surface) - move(cavity.scan_to_ct, surface), axis=0).mean())
    # Where the two agree, their mean is better than either. Where they do not, the mask is the one to doubt.
    pose = _towards(pose, cavity.scan_to_ct, 0.5 * min(1, AGREED * size_mm / (drift_mm + 1e-9)) ** 2)
    inside = move(pose, brain.between(-1, -0.04, RAYS))
    seen = density.grid.contains(inside)
    measures = CtMeasures(
        size_mm,
        max(mean_scale(grid.matrix), float(grid.spacing_mm.max()) / 2),
        float(seen.mean()),
        float(np.sum(seen & (np.abs(sample(density, inside)) < LEAST_BONE)) / max(seen.sum(), 1)),
        float(met.mean()),
        float(np.median(gaps_mm)),
        1.48 * float(np.median(np.abs(gaps_mm - np.median(gaps_mm)))),
        refined.match,
        drift_mm,
        refined.stretch,
    )
    return CtFit(pose, brain, cavity.levels, wall / 2, metal, measures)


def _towards(pose: Array, other: Array, share: float) -> Array:
    """Part of the way from one rigid pose to another."""
    return np.asarray(pose @ linalg.expm(share * linalg.logm(np.linalg.inv(pose) @ other).real))


def _rays(density: Volume, brain: Brain, scan_to_ct: Array) -> tuple[Array, Array]:
    """Distances out from the brain's surface, and the (distance, ray) densities there."""
    surface, normals = brain.surface(RAYS)
    steps_mm = np.linspace(*BAND, 53) * brain.size_mm
    points = move(scan_to_ct, surface[:, None] + normals[:, None] * steps_mm[:, None])
    return steps_mm, sample(density, points) * density.grid.contains(points)


def _gaps_mm(density: Volume, brain: Brain, scan_to_ct: Array, bone: float, metal: float) -> Array:
    """Where each ray passes from soft tissue into bone; NaN if it does not, or if it meets metal."""
    steps_mm, values = _rays(density, brain, scan_to_ct)
    first = (values > bone).argmax(0)
    return np.where((first > 0) & (values.max(0) < metal), steps_mm[first], np.nan)
