"""Which label each end of a streamline belongs to."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core.result.subject import Subject
from ...errors import InputError
from ...io.tracts.opening import read_ends
from ...numerics.deferred import ndimage, spatial
from ...numerics.grid import Array, move
from ...numerics.sampling import nearest

RADIUS_SHARE = 0.038  # of the brain's size: what MRtrix's 4 mm is of a human's
# Shares of the ends that lie in the brain. Trackers stop at the edge of a mask, which is never quite this one.
LEAST_INSIDE, USUAL_INSIDE = 0.5, 0.9
_FAR_MM = 1e9


def search_radius_mm(subject: Subject, wanted_mm: float | None) -> float:
    if wanted_mm is None:
        return RADIUS_SHARE * subject.size_mm
    if not 0 <= wanted_mm <= subject.size_mm:
        raise InputError(f"--radius cannot be {wanted_mm:g}. Give 0 to {subject.size_mm:.0f} true millimetres.")
    return wanted_mm


def assigned_ends(subject: Subject, path: Path, layer: str, radius_mm: float) -> Iterator[tuple[Array, Array]]:
    """Blocks of ends, (3, 2, N), and their labels, (2, N): that of the end's voxel, else of the nearest centre.

    After the last block, tracts that do not lie in this brain are refused.
    """
    labels, to_true = subject.files.labels(subject.check_layer(layer)), subject.files.header_to_true
    filled = labels.array > 0
    rim = filled & ~ndimage.binary_erosion(filled)
    tree = spatial.KDTree(move(to_true, labels.with_array(rim).filled_points()).T)
    rim_labels = np.append(labels.array[rim], 0)  # The tree answers "none" with one past its last point.
    inside = total = 0
    for block in read_ends(path):
        ends = np.clip(np.nan_to_num(block, nan=_FAR_MM), -_FAR_MM, _FAR_MM)
        found = nearest(labels, ends)
        if radius_mm:
            lost = found == 0
            found[lost] = rim_labels[tree.query(move(to_true, ends[:, lost]).T, distance_upper_bound=radius_mm)[1]]
        inside += int(np.count_nonzero(_touch_brain(subject, ends, found > 0)))
        total += int(np.count_nonzero(np.isfinite(block[0])))
        yield ends, found
    _check_overlap(subject, path.name, inside, total)


def _touch_brain(subject: Subject, ends: Array, labelled: Array) -> Array:
    """In the mask, or a search radius further out: tracking often stops just beyond it."""
    brain = subject.files.brain
    touch = labelled | (nearest(brain, ends) > 0)
    inward = brain.grid.centre[:, None] - ends[:, ~touch]
    inward *= RADIUS_SHARE * subject.size_mm / subject.true_scale / (np.linalg.norm(inward, axis=0) + 1e-9)
    touch[~touch] = nearest(brain, ends[:, ~touch] + inward) > 0
    return np.asarray(touch)


def _check_overlap(subject: Subject, name: str, inside: int, total: int) -> None:
    if not total:
        raise InputError(f"{name} holds no streamlines. Check the tractography.")
    finding = f"{inside / total:.0%} of the ends in {name} lie in the brain of {subject.files.name}"
    remedy = "Check that it is the same animal, and move the tracts into the scan's space (tcktransform)."
    if inside < LEAST_INSIDE * total:
        raise InputError(f"The tracts do not overlap the brain: {finding}. {remedy}")
    if inside < USUAL_INSIDE * total:
        subject.notes.append(f"Only {finding}. {remedy}")
