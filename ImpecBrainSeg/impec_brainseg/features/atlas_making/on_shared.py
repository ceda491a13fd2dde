"""Joining another brain to an atlas on the labels that they share, where it may be a hemisphere or a part."""

from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import Atlas, Layer
from ...errors import InputError
from ...numerics.grid import Array, Grid, Volume, bounding_box
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import nearest
from ...progress import Advance
from .by_labels import register_labels
from .coverage import BOTH, Coverage, find_coverage, on_side, uncovered
from .namesakes import match_labels
from .sides import midline_of
from .transfer import label_outlines, shared_labels, shared_layer

VOXELS_ACROSS = 100  # Of the brain's size. The registration works at 72, so finer voxels only cost time.
# Whole brains that differ by 20 % along one axis leave up to 0.036 of all labels uncovered, and 0.15 of one.
MOST_UNCOVERED, CUT_SHARE = 0.04, 0.2
DOUBTED_SHARE = 0.01  # Once a brain is known to be cut, a label that lacks this much is taken to be cut too.
FEWEST_WHOLE = 8  # An affine from the centres of fewer labels is not to be trusted.


@dataclass(frozen=True, eq=False)
class Transfer:
    """`mapping` takes the atlas's `side` to the other brain. `lacking` are the atlas's labels that it has not."""

    mapping: SpatialMapping
    side: str = BOTH
    lacking: Volume | None = None
    notes: tuple[str, ...] = ()


def on_shared(atlas: Atlas, layer: str, shared: Layer, file: str, mask: Volume | None, advance: Advance) -> Transfer:
    whole, midline_x = shared_layer(atlas, layer), midline_of(atlas.mask)
    own, other = shared_labels(whole, Layer(_thinned(shared.labels, atlas.size_mm), shared.table))
    lacking = whole.labels.with_array(whole.labels.array * (own.array == 0))
    coverage, notes = find_coverage(own, other, midline_x), match_labels(whole.table, shared.table).notes(file)
    check_side(shared, file, side := coverage.side)
    own = on_side(own, side, midline_x)
    if cut := _cut_labels(own, other, coverage, atlas, file):
        own, other = (one.with_array(one.array * ~np.isin(one.array, cut)) for one in (own, other))
        names = ", ".join(label.abbreviation for label in whole.table if label.index in cut)
        notes.append(
            f"{file} holds only a part of {names}, or of their twins, so they were left out of the fit. "
            "Labels there are carried less exactly."
        )
    brains = mask and _brains(atlas, _thinned(mask, atlas.size_mm), coverage, midline_x)
    if mask and not brains:
        notes.append(f"The --mask is not that of a whole brain or hemisphere round {file}, so it was not used.")
    if brains and not brains[1].grid.matches(other.grid):
        other = brains[1].with_array(nearest(other, brains[1].grid.points()))
    brains = brains or label_outlines(atlas, own, other)
    mapping = register_labels(brains, (own, other), advance=advance, is_hemisphere=side != BOTH)
    return Transfer(mapping, side, lacking, tuple(notes))


def check_side(layer: Layer, file: str, side: str) -> None:
    """One hemisphere's shape tells its side, if the header is right."""
    if side != BOTH and {label.hemisphere for label in layer.table} - {""} == {"R" if side == "left" else "L"}:
        raise InputError(
            f"{file} has the shape of a {side} hemisphere, but its table names the other side. "
            "Correct its header, or the table's sides."
        )


def _thinned(volume: Volume, size_mm: float) -> Volume:
    steps = np.maximum(size_mm / VOXELS_ACROSS // volume.grid.spacing_mm, 1).astype(int)
    if steps.max() == 1:
        return volume
    volume = volume.crop(bounding_box(volume.array, steps))
    array = np.ascontiguousarray(volume.array[tuple(slice(None, None, step) for step in steps)])
    return Volume(array, Grid(array.shape, volume.grid.matrix @ np.diag([*steps, 1])))


def _cut_labels(own: Volume, other: Volume, coverage: Coverage, atlas: Atlas, file: str) -> list[int]:
    """Those that the other brain has only in part. It is refused if the rest are too few to register on."""
    labels, is_far = uncovered(own, other, coverage.pose, atlas.size_mm)
    counts = np.bincount(labels)
    shares = np.bincount(labels, is_far) / np.maximum(counts, 30)  # A few voxels tell nothing.
    has_more = coverage.beyond(own, other, atlas.size_mm) > MOST_UNCOVERED
    if not has_more and is_far.mean() <= MOST_UNCOVERED and shares.max() <= CUT_SHARE:
        return []
    cut = shares > DOUBTED_SHARE
    if has_more or np.count_nonzero(counts * ~cut) < FEWEST_WHOLE:
        raise InputError(
            f"The labels of {file} cover neither the whole of {atlas.name} nor one hemisphere of it, and would be "
            "stretched to fit. Give --shared one whole hemisphere or both, or labels that are each whole. Or use "
            "--template with that brain's image."
        )
    return [int(index) for index in np.flatnonzero(cut)]


def _brains(atlas: Atlas, mask: Volume, coverage: Coverage, midline_x: float) -> tuple[Volume, Volume] | None:
    """The atlas's brain or hemisphere that the mask outlines, and that mask."""
    if not mask.array.any():
        return None
    for side in dict.fromkeys((coverage.side, BOTH)):
        own = on_side(atlas.mask, side, midline_x)
        missing: Array = uncovered(own, mask, coverage.pose, atlas.size_mm)[1]
        if max(missing.mean(), coverage.beyond(own, mask, atlas.size_mm)) <= MOST_UNCOVERED:
            return own, mask
    return None
