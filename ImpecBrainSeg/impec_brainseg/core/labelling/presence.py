"""Which parts of the atlas's brain an ex vivo specimen lacks, and where the scan has signal voids."""

from dataclasses import dataclass

import numpy as np

from ...labels import SIDE_NAMES
from ...numerics.deferred import ndimage
from ...numerics.grid import Volume
from ...numerics.sampling import nearest
from ..atlas.model import STRUCTURES
from ..registration.fit import Fit
from ..registration.gaps import Expectation

MISSING_FRACTION = 0.7  # A structure is missing if this much of it has the embedding medium's intensity.


@dataclass(frozen=True, eq=False)
class Presence:
    """`mask` is the atlas's brain without the `missing` parts, and `void` is in the atlas too."""

    mask: Volume
    missing: tuple[str, ...] = ()
    void: Volume | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"The specimen lacks {', '.join(self.missing)}. Tables mark that as absent.",) if self.missing else ()


def presence_of(fit: Fit) -> Presence:
    templates, start = fit.prepared.templates, fit.start
    mask, side = templates.mask, start.pose.variant.side
    missing = [f"the {SIDE_NAMES['R' if side == 'L' else 'L']} hemisphere"] if side else []
    layer = templates.atlas.layers.get(STRUCTURES)
    if start.medium is not None and layer and fit.prepared.pair.signed:
        expectation = Expectation(fit.prepared.pair.scan, templates, start.pose.contrast, fit.in_true.to_scan)
        like_medium, informative = expectation.like_medium(start.medium)
        labels = nearest(layer.labels, expectation.grid.points()) * expectation.brain
        length = max(label.index for label in layer.table) + 1
        medium_count, informative_count, total_count = (
            np.bincount(labels[one], minlength=length) for one in (like_medium, informative, expectation.brain)
        )
        is_missing = (
            (medium_count > MISSING_FRACTION * informative_count)
            & (informative_count > 0.4 * total_count)
            & (informative_count >= 8)
        )
        # The medium may well fill a ventricle.
        lost = [label for label in layer.table if is_missing[label.index] and not label.is_ventricle]
        missing += [label.abbreviation for label in lost]
        mask = mask.with_array(mask.array & ~np.isin(layer.labels.array, [label.index for label in lost]))
    return Presence(mask, tuple(missing), _void(fit, mask))


def _void(fit: Fit, present: Volume) -> Volume | None:
    """The signal voids in atlas space, without those that a missing structure explains."""
    if not (gaps := fit.prepared.gaps) or not gaps.empty.array.any():
        return None
    brain = fit.prepared.templates.mask
    parts, count = ndimage.label(gaps.empty.array)
    part = nearest(gaps.empty.with_array(parts), fit.in_true.to_scan(brain.filled_points().astype(np.float32)))
    is_void = np.bincount(part, present.array[brain.array], count + 1) > 0.7 * np.bincount(part, minlength=count + 1)
    is_void[0] = False
    void = np.zeros_like(brain.array)
    void[brain.array] = is_void[part]
    return brain.with_array(void & present.array) if void.any() else None
