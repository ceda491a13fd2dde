"""The pial surface: where tissue ends, inside the rim of fluid that a brain mask may hold."""

from functools import cached_property

import numpy as np

from ...core.atlas.model import TISSUES
from ...core.result.subject import Subject
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import sample
from ...numerics.separable import blur, regrid

STEP = 1 / 200  # Of the brain's size. Crossings are interpolated, so depths are far finer than that.
STAIR_SIGMA = 0.6  # Voxels: the least blur that takes the steps out of a mask's surface.
LEEWAY = (
    0.45  # Just under a half, so that a surface can lie anywhere between two of the result's voxels, and no further.
)
NORMAL_SIGMA = 0.04  # Of the brain's size: 0.8 mm in a marmoset, which hides dimples and keeps the brain's curve.


def own_tissue(subject: Subject) -> Volume:
    files = subject.files
    return _without_fluid(subject, files.brain, files.labels(TISSUES) if TISSUES in files.layers else None)


def atlas_tissue(subject: Subject) -> Volume:
    tissues = subject.atlas_layer(TISSUES).labels if TISSUES in subject.files.layers else None
    return _without_fluid(subject, subject.atlas_mask, tissues)


def _without_fluid(subject: Subject, mask: Volume, tissues: Volume | None) -> Volume:
    fluid = [one.index for one in subject.files.tables.get(TISSUES, ()) if one.abbreviation == "CSF"]
    return mask.with_array((mask.array > 0) & ~np.isin(tissues.array, fluid) if tissues else mask.array > 0)


def _padded(mask: Volume) -> Volume:
    """With a margin, so that a surface at the edge of its box is one."""
    floats = mask.with_array(mask.array.astype(np.float32))
    return floats.padded_to(mask.grid.crop(tuple(slice(-2, count + 2) for count in mask.grid.shape)))


class Boundary:
    """A surface in the atlas, carried by the mapping, so that it does not depend on how the scan's voxels fell.

    It is held within a voxel of the result's own mask, and so follows an edit, a cavity or a missing part.
    Points are (3, ...) in a frame of true millimetres, to which `to_frame` takes the scan's LPS.
    """

    def __init__(self, subject: Subject, to_frame: Array, own: Volume, in_atlas: Volume | None) -> None:
        self._subject, self._to_scan, self._own = subject, np.linalg.inv(to_frame), _padded(own)
        self._atlas = in_atlas and blur(_padded(in_atlas), STAIR_SIGMA * in_atlas.grid.spacing_mm)

    def level(self, points: Array) -> Array:
        """A half or more inside."""
        in_scan = move(self._to_scan, points)
        level = sample(self._own, in_scan)
        if self._atlas and (near := (level > 0) & (level < 1)).any():
            carried = sample(self._atlas, self._subject.files.mapping.to_atlas(in_scan[:, near]))
            level[near] = np.clip(carried, level[near] - LEEWAY, level[near] + LEEWAY)
        return level

    @cached_property
    def _smooth(self) -> Volume:
        inside, sigma_mm = self._atlas or self._own, NORMAL_SIGMA * self._subject.size_mm
        sigma_mm /= 1 if self._atlas else self._subject.true_scale
        return regrid(inside, inside.grid.with_spacing(sigma_mm / 3, 2 * sigma_mm), sigma_mm, zero_outside=True)

    def normals(self, points: Array) -> Array:
        """Outward unit vectors at (3, N) points near the surface."""
        offsets = NORMAL_SIGMA * self._subject.size_mm / 2 * np.stack([-np.eye(3), np.eye(3)], 1)
        around = move(self._to_scan, points[:, None, None] + offsets[..., None])
        before, after = sample(self._smooth, self._subject.files.mapping.to_atlas(around) if self._atlas else around)
        return np.asarray((before - after) / np.maximum(np.linalg.norm(before - after, axis=0), 1e-9), float)


class Pia(Boundary):
    def __init__(self, subject: Subject, to_frame: Array) -> None:
        in_atlas = atlas_tissue(subject) if subject.has_atlas_labels else None
        super().__init__(subject, to_frame, own_tissue(subject), in_atlas)

    def heights_mm(self, points: Array, ups: Array, below_mm: float = 0.0, step: float = STEP) -> Array:
        """How far from (3, N) points, along unit `ups`, each line last leaves the tissue.

        The search begins `below_mm` before the points. NaN for a line that meets none, or leaves the scan inside it.
        """
        size_mm = self._subject.size_mm
        points, ups = np.broadcast_arrays(points, ups)
        along_mm = np.arange(-below_mm, 2.2 * size_mm, step * size_mm)
        levels = self.level(points[:, :, None] + ups[:, :, None] * along_mm)
        leaving = (levels[:, :-1] >= 0.5) & (levels[:, 1:] < 0.5)
        last = along_mm[leaving.shape[1] - 1 - leaving[:, ::-1].argmax(1)]
        within_mm = last[:, None] + np.linspace(0, step * size_mm, 11)
        over = self.level(points[:, :, None] + ups[:, :, None] * within_mm) - 0.5
        before, after = np.maximum(over[:, :-1], 0), np.maximum(-over[:, 1:], 0)
        shares_inside = np.where(after > 0, before / (before + after + 1e-12), 1)
        heights_mm = last + step * size_mm * shares_inside.mean(1)
        return np.where(leaving.any(1) & ~self.is_cut(points + ups * heights_mm), heights_mm, np.nan)

    def is_cut(self, exits: Array) -> Array:
        """Whether lines leave the tissue at these points only because the scan ends."""
        if not self._cut_faces:
            return np.zeros(exits.shape[1:], bool)
        return np.asarray(sample(self._cut_faces, move(self._to_scan, exits)) > 0.5)

    @cached_property
    def _cut_faces(self) -> Volume | None:
        faces = self._subject.cut_faces
        return faces.with_array(faces.array.astype(np.float32)) if faces.array.any() else None
