"""The mixture model's classes, with their spatial priors, template intensities and MRF potentials."""

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.sampling import sample
from ...numerics.separable import VOXEL_SIGMA, blur, regrid
from ...numerics.threads import thread_map
from ..atlas.model import STRUCTURES, TISSUES, Atlas
from .parcels import Parcels

MAX_CLASSES = 80
# Fractions of the brain's size. The narrow Gaussian models registration error; the wide one lets a ventricle grow.
NARROW_SIGMA = 1 / 130
WIDE_SIGMA = 1 / 25
WIDE_WEIGHT = 0.15
ATLAS_CLASS_PRIOR = 1.5  # Added to the prior of the atlas's own class. Smoothing alone would erase thin structures.
MIN_PAIR_POTENTIAL = -5.0
LOG_OFFSET = 0.1  # Of the median. Without it, noise in dark CSF would dominate the log intensities.


def check_refinable(atlas: Atlas) -> list[str]:
    """The layers that define the classes: structures and tissues, or else the coarsest that the atlas has."""
    names = [name for name in (STRUCTURES, TISSUES) if name in atlas.layers]
    names = names or sorted(atlas.layers, key=lambda name: len(atlas.layers[name].table))[:1]
    if not names or len({label.name for label in atlas.layers[names[0]].table}) > MAX_CLASSES:
        raise InputError(
            f"--refine needs a layer of up to {MAX_CLASSES} tissues or structures, "
            f"and {atlas.name} has none. Add one, or run without it."
        )
    return names


class MixtureClasses:
    """A class is one tissue of one structure, in both hemispheres.

    `pair_potential` is the log of two classes' normalised co-occurrence across voxel faces in the atlas.
    """

    def __init__(self, atlas: Atlas, parcels: Parcels) -> None:
        self._atlas, keys = atlas, []
        for name in check_refinable(atlas):
            names = {label.index: label.name for label in atlas.layers[name].table}
            keys.append([names.get(index, "") for index in parcels.indices[name][1:].tolist()])
        _, first, numbers = np.unique(np.array(keys).T, axis=0, return_index=True, return_inverse=True)
        self.count = len(first)
        self.of_parcel = np.append(-1, numbers).astype(np.int16)
        self.tissue = parcels.indices[TISSUES][1:][first] if TISSUES in atlas.layers else np.zeros(self.count)
        tissues = atlas.layers[TISSUES].table if TISSUES in atlas.layers else ()
        self.is_csf = np.isin(self.tissue, [label.index for label in tissues if label.abbreviation == "CSF"])
        self._volume = parcels.volume.with_array(self.of_parcel[parcels.volume.array])
        pairs = np.zeros(self.count**2)
        for axis in range(3):
            along = np.moveaxis(self._volume.array, axis, 0)[:, ::2, ::2]
            both = (along[1:] >= 0) & (along[:-1] >= 0)
            pairs += np.bincount(along[1:][both].astype(np.intp) * self.count + along[:-1][both], minlength=len(pairs))
        cooccurrence = pairs.reshape(self.count, -1) + pairs.reshape(self.count, -1).T + 1e-3
        diagonal = np.sqrt(np.diag(cooccurrence))
        self.pair_potential = np.clip(
            np.log(cooccurrence / diagonal / diagonal[:, None]), MIN_PAIR_POTENTIAL, 0
        ).astype(np.float32)

    @staticmethod
    def log_intensity(values: Array, brain: Array) -> Array:
        return np.log(
            np.maximum(values, 0) / np.float32(np.median(brain) or 1) + np.float32(LOG_OFFSET), dtype=np.float32
        )

    def priors_at(self, points: Array, atlas_class: Array, contrast: str, voxel_mm: float) -> tuple[Array, Array]:
        """As (points, classes): the log prior, and the class's local mean of the template's log intensity.

        `atlas_class` is the propagated class at each point. For that class the template is read at the point itself.
        """
        atlas, grid = self._atlas, self._volume.grid
        narrow_mm = float(np.hypot(NARROW_SIGMA * atlas.size_mm, VOXEL_SIGMA * voxel_mm))
        wide_mm = WIDE_SIGMA * atlas.size_mm
        template = atlas.mask.with_array(atlas.templates[contrast].array[atlas.mask.box_in(atlas.grid)])
        template = blur(template, VOXEL_SIGMA * np.sqrt(np.maximum(voxel_mm**2 - grid.spacing_mm**2, 0)))
        intensity = self.log_intensity(template.array, template.array[atlas.mask.array])
        prior, expected = np.zeros((2, self.count, points.shape[1]), np.float32)

        def fill(number: int) -> None:
            member = self._volume.with_array(self._volume.array == number)
            box = bounding_box(member.array, np.ceil(3 * wide_mm / grid.spacing_mm).astype(int))
            member = member.crop(box)
            both = member.with_array(np.stack([member.array, member.array * intensity[box]]))
            fine = member.grid.with_spacing(np.maximum(1.2 * narrow_mm, grid.spacing_mm))
            wide = regrid(regrid(both, fine.with_spacing(wide_mm / 1.5), wide_mm, zero_outside=True), fine).array
            mixed = (1 - WIDE_WEIGHT) * regrid(both, fine, narrow_mm, zero_outside=True).array + WIDE_WEIGHT * wide
            reached = np.flatnonzero(member.grid.contains(points))
            probability, total = sample(Volume(mixed, fine), points[:, reached])
            prior[number, reached], expected[number, reached] = probability, total / np.maximum(probability, 1e-12)

        thread_map(fill, range(self.count))
        prior[atlas_class, np.arange(len(atlas_class))] += ATLAS_CLASS_PRIOR
        expected[atlas_class, np.arange(len(atlas_class))] = sample(Volume(intensity, grid), points)
        return np.log(np.maximum(prior.T, 1e-12), order="C"), np.ascontiguousarray(expected.T)
