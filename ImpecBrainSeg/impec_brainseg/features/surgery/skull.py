"""Where a needle meets the outer skull: in the CT, or else as estimated from the scan. Points are the frame's LPS."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.result.subject import Subject
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array, move
from ...numerics.sampling import sample
from ..ct.part import skull_of
from ..queries.pia import Pia
from .angles import spread_upwards
from .tracks import STEP

FROM_CT, ESTIMATED = "CT", "MRI estimate"
PROFILES, LOWEST = 2400, -0.4  # 0.7 mm apart in a marmoset, down to where the skull's base begins.
POOLED, NEAREST = 12, 6  # Profiles that are averaged against noise, and those that place the surface at a point.
# Parts of the brain's size, from the pia outwards.
PROFILE = np.arange(-0.05, 0.14, 0.002)
CORTEX = (-0.05, -0.02)
FURTHEST_BONE = 0.09  # 1.8 mm in a marmoset, and 4 in a macaque.
RISE_WITHIN = 0.04
# Parts of the cortex's brightness.
DARK = 0.85  # Bone that is thinner than a voxel is hardly darker than this.
LEAST_RISE = 0.08


@dataclass(frozen=True, eq=False)
class Vault:
    """Points of the pia with their normals, and how far above each the skull ends: NaN where that is not seen."""

    points: Array
    normals: Array
    heights_mm: Array


def estimated_vault(subject: Subject, to_frame: Array, pia: Pia) -> Vault:
    """Bone is the dark band over the brain. It ends half-way up the rise to the muscle or the skin beyond."""
    files, size_mm = subject.files, subject.size_mm
    centre = move(to_frame, files.brain.filled_points(every=97)).mean(1, keepdims=True)
    ways = spread_upwards(PROFILES, LOWEST)
    points = centre + ways * pia.heights_mm(centre, ways, step=1 / 40)
    points = points[:, np.isfinite(points[0])]
    normals = pia.normals(points)
    in_scan = move(np.linalg.inv(to_frame), points[:, :, None] + normals[:, :, None] * PROFILE * size_mm)
    near = files.corrected.crop(files.corrected.grid.box_around(in_scan))
    profiles = np.where(near.grid.contains(in_scan), sample(near, in_scan), 0)
    neighbours = spatial.KDTree(points.T).query(points.T, POOLED)[1]
    return Vault(points, normals, outer_edges(np.nan_to_num(profiles)[neighbours].mean(1)) * size_mm)


def outer_edges(profiles: Array) -> Array:
    """For rows of intensities at `PROFILE`.

    A fainter dark band before the clearest leaves it open whether marrow or skin lies between them, and gives NaN.
    """
    cortex = profiles[:, (CORTEX[0] <= PROFILE) & (CORTEX[1] >= PROFILE)].mean(1, keepdims=True)
    values = profiles / np.where(cortex > 0, cortex, np.inf)
    width = round(RISE_WITHIN / (PROFILE[1] - PROFILE[0])) | 1
    # Fat is far brighter than the muscle under it, and would draw the edge out to itself.
    tops = np.minimum(ndimage.maximum_filter1d(values, width, mode="nearest", origin=-(width // 2)), 1)
    is_trough = (values == ndimage.minimum_filter1d(values, 3)) & (values < DARK)
    rises = (tops - values) * (is_trough & (PROFILE >= 0) & (PROFILE <= FURTHEST_BONE))
    rows, trough = np.arange(len(values)), rises.argmax(1)
    half = values[rows, trough] + rises[rows, trough] / 2
    after = ((values >= half[:, None]) & (np.arange(len(PROFILE)) > trough[:, None])).argmax(1)
    back = (values[rows, after] - half) / np.maximum(values[rows, after] - values[rows, after - 1], 1e-9)
    before = np.where((PROFILE >= 0) & (np.arange(len(PROFILE)) <= trough[:, None]), values, np.nan)
    is_single = np.nanmax(before - np.fmin.accumulate(before, axis=1), axis=1, initial=0) < LEAST_RISE / 2
    return np.where(
        is_single & (rises[rows, trough] >= LEAST_RISE), PROFILE[after] - back * (PROFILE[1] - PROFILE[0]), np.nan
    )


class Skull:
    """With a CT nothing is estimated, so that a craniotomy in it stays open. A specimen has no skull."""

    def __init__(self, subject: Subject, to_frame: Array, pia: Pia) -> None:
        self._subject, self._to_frame, self._pia = subject, to_frame, pia
        bone = skull_of(subject.files)
        self._bone = bone.moved(to_frame) if bone else None
        self.source = FROM_CT if bone else ESTIMATED

    @cached_property
    def _vault(self) -> "tuple[Vault, spatial.KDTree]":
        vault = estimated_vault(self._subject, self._to_frame, self._pia)
        return vault, spatial.KDTree(vault.points.T)

    def heights_mm(self, points: Array, ups: Array, brain_mm: Array) -> Array:
        """From (3, N) points along `ups`, which leave the brain after `brain_mm`. NaN where no skull is known."""
        points, ups = np.broadcast_arrays(points, ups)
        heights_mm, known = np.full(len(brain_mm), np.nan), np.flatnonzero(np.isfinite(brain_mm))
        if self._bone:
            heights_mm[known] = [self._in_ct_mm(points[:, one], ups[:, one], brain_mm[one]) for one in known]
        elif known.size and self._subject.files.record.start.medium is None:
            heights_mm[known] = brain_mm[known] + self._estimated_mm((points + ups * brain_mm)[:, known], ups[:, known])
        return heights_mm

    def _in_ct_mm(self, tip: Array, up: Array, depth_mm: float) -> float:
        """To the far side of the first bone beyond the brain."""
        assert self._bone
        heights_mm = depth_mm + np.arange(-0.03, 0.3, STEP) * self._subject.size_mm
        points = tip[:, None] + up[:, None] * heights_mm
        bone = self._bone.crop(self._bone.grid.box_around(points, float(self._bone.grid.spacing_mm.max())))
        if not bone.grid.size:
            return np.nan
        is_bone = (sample(bone, points) >= 0.5) & bone.grid.contains(points)
        leaving = np.flatnonzero(is_bone[:-1] & ~is_bone[1:])
        return float(heights_mm[leaving[0]]) if leaving.size else np.nan

    def _estimated_mm(self, entries: Array, ups: Array) -> Array:
        (vault, tree), along_mm = self._vault, np.linspace(0, 0.25 * self._subject.size_mm, 26)
        points = entries[:, :, None] + ups[:, :, None] * along_mm
        distances_mm, near = tree.query(np.moveaxis(points, 0, -1), NEAREST)
        over_mm = (
            np.sum((points[..., None] - vault.points[:, near]) * vault.normals[:, near], 0) - vault.heights_mm[near]
        )
        weights = np.isfinite(over_mm) / (distances_mm + 1e-3)
        is_seen = np.isfinite(over_mm).mean(-1) > 0.5
        over_mm = np.where(is_seen, (np.nan_to_num(over_mm) * weights).sum(-1) / (weights.sum(-1) + 1e-12), np.nan)
        rows, after = np.arange(len(near)), (~(over_mm < 0)).argmax(1)
        under, over = over_mm[rows, after - 1], over_mm[rows, after]
        return np.where(after > 0, along_mm[after] - along_mm[1] * over / np.maximum(over - under, 1e-9), np.nan)
