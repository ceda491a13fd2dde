"""The classes that refinement tells apart, and what the atlas knows of each."""

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Volume, bounding_box
from ...numerics.sampling import sample
from ...numerics.separable import VOXEL_SIGMA, blur, regrid
from ...numerics.threads import thread_map
from ..atlas.model import STRUCTURES, TISSUES, Atlas
from .parcels import Parcels

MOST_CLASSES = 80
# Sigmas, as parts of the brain's size. The near one is the registration's error; the far one lets a ventricle grow.
NEAR = 1 / 130
FAR = 1 / 25
FAR_SHARE = 0.15
OWN_ODDS = 1.5  # Added to the prior of the atlas's own class. Blurring alone would vote thin structures away.
LEAST_AFFINITY = -5.0
DARKEST = 0.1  # Of the median. It keeps the logarithm of fluid's noise from counting as much as all else.


def check_refinable(atlas: Atlas) -> list[str]:
    """The layers that define the classes: structures and tissues, or else the coarsest that the atlas has."""
    names = [name for name in (STRUCTURES, TISSUES) if name in atlas.layers]
    names = names or sorted(atlas.layers, key=lambda name: len(atlas.layers[name].table))[:1]
    if not names or len({label.name for label in atlas.layers[names[0]].table}) > MOST_CLASSES:
        raise InputError(
            f"--refine needs a layer of up to {MOST_CLASSES} tissues or structures, "
            f"and {atlas.name} has none. Add one, or run without it."
        )
    return names


class Classes:
    """A class is a structure's tissue, on both sides. `affinity` is how readily two classes touch, as a logarithm."""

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
        self.is_fluid = np.isin(self.tissue, [label.index for label in tissues if label.abbreviation == "CSF"])
        self._volume = parcels.volume.with_array(self.of_parcel[parcels.volume.array])
        pairs = np.zeros(self.count**2)
        for axis in range(3):
            along = np.moveaxis(self._volume.array, axis, 0)[:, ::2, ::2]
            both = (along[1:] >= 0) & (along[:-1] >= 0)
            pairs += np.bincount(along[1:][both].astype(np.intp) * self.count + along[:-1][both], minlength=len(pairs))
        touching = pairs.reshape(self.count, -1) + pairs.reshape(self.count, -1).T + 1e-3
        own = np.sqrt(np.diag(touching))
        self.affinity = np.clip(np.log(touching / own / own[:, None]), LEAST_AFFINITY, 0).astype(np.float32)

    @staticmethod
    def logarithm(values: Array, brain: Array) -> Array:
        return np.log(np.maximum(values, 0) / np.float32(np.median(brain) or 1) + np.float32(DARKEST), dtype=np.float32)

    def at(self, points: Array, own: Array, contrast: str, voxel_mm: float) -> tuple[Array, Array]:
        """As (points, classes): the logarithm of the prior, and the template's intensity in that class near there.

        `own` is the atlas's class at each point, for which the template's intensity at that very point is used.
        """
        atlas, grid = self._atlas, self._volume.grid
        near_mm = float(np.hypot(NEAR * atlas.size_mm, VOXEL_SIGMA * voxel_mm))
        far_mm = FAR * atlas.size_mm
        template = atlas.mask.with_array(atlas.templates[contrast].array[atlas.mask.box_in(atlas.grid)])
        template = blur(template, VOXEL_SIGMA * np.sqrt(np.maximum(voxel_mm**2 - grid.spacing_mm**2, 0)))
        intensity = self.logarithm(template.array, template.array[atlas.mask.array])
        prior, expected = np.zeros((2, self.count, points.shape[1]), np.float32)

        def fill(number: int) -> None:
            own = self._volume.with_array(self._volume.array == number)
            box = bounding_box(own.array, np.ceil(3 * far_mm / grid.spacing_mm).astype(int))
            own = own.crop(box)
            both = own.with_array(np.stack([own.array, own.array * intensity[box]]))
            fine = own.grid.with_spacing(np.maximum(1.2 * near_mm, grid.spacing_mm))
            far = regrid(regrid(both, fine.with_spacing(far_mm / 1.5), far_mm, zero_outside=True), fine).array
            mixed = (1 - FAR_SHARE) * regrid(both, fine, near_mm, zero_outside=True).array + FAR_SHARE * far
            reached = np.flatnonzero(own.grid.contains(points))
            share, total = sample(Volume(mixed, fine), points[:, reached])
            prior[number, reached], expected[number, reached] = share, total / np.maximum(share, 1e-12)

        thread_map(fill, range(self.count))
        prior[own, np.arange(len(own))] += OWN_ODDS
        expected[own, np.arange(len(own))] = sample(Volume(intensity, grid), points)
        return np.log(np.maximum(prior.T, 1e-12), order="C"), np.ascontiguousarray(expected.T)
