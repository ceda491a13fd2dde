"""A label split by its connections, in the atlas and in each animal."""

import colorsys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import Label
from ...numerics.clustering import part_means
from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume
from .borders import refine_borders
from .profiles import Evidence, tally
from .seeds import FEWEST_SEEDS, Seeds, cubes
from .splits import split_warnings, try_splits, votes

MOST_PATCHES = 1500  # The spectrum's cost grows with the cube of this.
USED_SHARE = 0.8  # Patches grow until the usable ones hold this much of each animal's data.
LEAST_PART_SHARE = 3 / 8000  # of the brain: the 3 mm3 of Liu et al. 2018, in a marmoset


@dataclass(frozen=True, eq=False)
class Parcellation:
    """`parts` are on the seeds' region, and numbered from 1, front to back."""

    seeds: Seeds
    parts: Volume
    measures: list[dict[str, Any]]
    notes: list[str]

    @property
    def table(self) -> tuple[Label, ...]:
        whole = self.seeds.label
        side = f"_{whole.hemisphere}" if whole.hemisphere else ""
        count = int(self.parts.array.max())
        return tuple(
            Label(
                number,
                f"{whole.name}, part {number}",
                f"{whole.abbreviation.removesuffix(side)}-{number}{side}",
                whole.hemisphere,
                "#" + bytes(round(255 * c) for c in colorsys.hsv_to_rgb(number / count, 0.75, 1)).hex(),
            )
            for number in range(1, count + 1)
        )

    def in_scan(self, subject: Subject) -> Volume:
        """The parts fill the animal's own label exactly."""
        labels = subject.files.labels(self.seeds.layer)
        return self._filling(labels, lambda points: self.seeds.voxel_near(subject, points))

    def in_atlas(self, subject: Subject) -> Volume:
        tree = spatial.KDTree(self.seeds.in_atlas(subject).T)
        return self._filling(subject.atlas_layer(self.seeds.layer).labels, lambda points: tree.query(points.T)[1])

    def _filling(self, labels: Volume, voxel_near: Callable[[Array], Any]) -> Volume:
        own = labels.with_array(labels.array == self.seeds.label.index)
        parts = np.zeros(own.grid.shape, np.uint8)
        parts[own.array] = self.parts.array[self.seeds.region.array][voxel_near(own.filled_points())]
        return own.with_array(parts)


def _patches(seeds: Seeds, animals: Sequence[Evidence]) -> Array:
    """Each seed's patch, in the finest cubes that give every animal usable profiles; -1 where they give none."""
    for width in range(1, int(np.ptp(seeds.voxels, axis=0).max()) + 1):
        cube_of = cubes(seeds.voxels, width)
        amounts = np.array([np.bincount(cube_of[seeds.seed_of], animal.amounts) for animal in animals])
        usable = (amounts > 1 - 1e-9).all(0)
        holds_most = (amounts[:, usable].sum(1) >= USED_SHARE * amounts.sum(1)).all()
        if holds_most and FEWEST_SEEDS <= usable.sum() <= MOST_PATCHES:
            return np.where(usable, np.cumsum(usable) - 1, -1)[cube_of]
    raise InputError(
        f"Too few places in {seeds.label.abbreviation} have data in every animal. "
        "Track more streamlines from it, check that the data cover it, or choose a larger label."
    )


def parcellate(
    first: Subject, seeds: Seeds, animals: Sequence[Evidence], counts: Sequence[int], fixed: int | None, seed: int
) -> Parcellation:
    name, notes = seeds.label.abbreviation, []
    patch_of = _patches(seeds, animals)
    used = np.flatnonzero(patch_of >= 0)
    pooled = np.flatnonzero(patch_of[seeds.seed_of] >= 0)
    pooling = tally(patch_of[seeds.seed_of[pooled]], pooled, (patch_of.max() + 1, len(seeds.seed_of)))
    if (unseen := 1 - len(pooled) / len(seeds.seed_of)) > 1 - USED_SHARE:
        notes.append(f"{unseen:.0%} of {name} has too few data, and takes the part of its nearest neighbour.")
    places = seeds.voxels * seeds.region.grid.spacing_mm
    voxel_patch = patch_of[used[spatial.KDTree(places[used]).query(places)[1]]][seeds.seed_of]
    volumes_mm3 = np.bincount(voxel_patch) * seeds.region.grid.voxel_mm3
    volumes_mm3 *= 1 if seeds.is_shared else first.true_scale**3
    counts = [count for count in counts if 2 * count <= len(volumes_mm3)]
    if fixed and fixed not in counts:
        raise InputError(f"{name} has only {len(volumes_mm3)} profiles, too few for {fixed} parts. Ask for fewer.")
    profiles = [animal.profiles(pooling).astype(np.float32) for animal in animals]
    splits = try_splits(profiles, volumes_mm3, counts, LEAST_PART_SHARE * first.size_mm**3, seed)
    tallied = votes(splits)
    chosen = fixed or max(tallied, key=lambda count: (tallied[count], count), default=1)
    parts = seeds.region.array.astype(np.uint8)
    if chosen == 1:
        notes.append(
            f"No real structure was found in {name}, which is left whole: "
            "no split into large enough parts recurs in both halves of the data."
        )
    else:
        notes += split_warnings(splits[chosen], name)
        found = splits[chosen].parts[voxel_patch]
        for pieces in (seeds.seed_of, np.arange(len(found))):
            found = refine_borders(found, pieces, seeds.region, animals)
        parts[seeds.region.array] = part_means(seeds.in_atlas(first).T, found)[:, 1].argsort().argsort()[found] + 1
    measures = [
        {"parts": count, "chosen": count == chosen, "votes": tallied[count]} | split.measures
        for count, split in splits.items()
    ]
    return Parcellation(seeds, seeds.region.with_array(parts), measures, notes)
