"""What every back end is given, after bias correction, and what it returns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...io.images.masks import Mask
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.mapping import SpatialMapping, mean_jacobian
from ...numerics.sampling import nearest, resample, sample
from ..atlas.model import Atlas
from ..preparation.bias import corrected, estimate_bias
from .gaps import Gaps, find_gaps
from .linear import fit_affine
from .pair import Pair, PyramidLevel, Template, scan_near_brain
from .poses import Pose
from .start import Start
from .templates import Templates

# Of the brain's 99th percentile. Fat and vessels are clipped here, or their blur would flood the cortex.
BRIGHTEST = 1.5
MOST_REVERSED = 0.1  # Where more of the correlation than this is negative, the scan has another contrast.


@dataclass(frozen=True, eq=False)
class Prepared:
    """In true millimetres."""

    pair: Pair
    templates: Templates
    gaps: Gaps | None = None
    others: tuple[Pair, ...] = ()
    push: Volume | None = None  # a mass effect: the displacement from where tissue was in the scan to where it is

    @property
    def notes(self) -> tuple[str, ...]:
        if self.pair.signed:
            return ()
        return ("The scan's contrast is not the template's, so the template was adapted to it.",)


@dataclass(frozen=True, eq=False)
class Fit:
    """A finished registration. `in_true` joins the atlas to the scan's true millimetres."""

    start: Start
    prepared: Prepared
    in_true: SpatialMapping
    known_jacobian: Volume | None = None
    error: Volume | None = None  # in the atlas: a 90 % bound, in true millimetres
    with_rim: Template | None = None  # the template, if the scan's own rim was painted round it

    @cached_property
    def jacobian_determinant(self) -> Volume:
        """On the grid of the atlas's mask, the true volume for each unit of the atlas's."""
        if self.known_jacobian:
            return self.known_jacobian
        local = mean_jacobian(self.in_true.forward, self.prepared.templates.mask.grid)
        return local.with_array(local.array * np.float32(mean_scale(self.in_true.atlas_to_scan) ** 3))

    @cached_property
    def mapping(self) -> SpatialMapping:
        """To the scan's header frame."""
        return self.in_true.then(np.linalg.inv(self.start.header_to_true))


def prepare(
    scan: Volume, start: Start, templates: Templates, *, lesion: Volume | None = None, bias_correction: bool = True
) -> Prepared:
    """The scan round the brain, bias-corrected, with the template and the metric that suit it."""
    atlas, pose = templates.atlas, start.pose.atlas_to_scan
    if templates.variant != start.pose.variant:
        templates = Templates(atlas, start.pose.variant)
    template = templates.brain[start.pose.contrast]
    near = scan_near_brain(scan.moved(start.header_to_true), template, pose)
    excluded = lesion and lesion.moved(start.header_to_true)
    gaps = _gaps(Pair(template, near, excluded), templates, start.pose) if start.pose.signed else None
    excluded = _joined(gaps.excluded, excluded) if gaps else excluded
    gain = None
    if bias_correction:
        gain = estimate_bias(near, templates.mask.moved(pose), atlas.size_mm * mean_scale(pose), excluded)
        near = corrected(near, gain)
    brain = sample(near, move(pose, templates.mask.filled_points(every=29)))
    near = near.with_array(np.minimum(near.array, np.float32(BRIGHTEST * np.percentile(brain, 99) or np.inf)))
    pair = Pair(template, near, excluded, start.pose.signed, has_bright_rim=start.pose.contrast != "T1w").seen_from(
        pose
    )
    pair = replace(pair, gain=gain, signed=pair.signed and reversed_share(pair, pose) < MOST_REVERSED)
    return Prepared(pair, templates, gaps)


def _gaps(pair: Pair, templates: Templates, pose: Pose) -> Gaps | None:
    """A gap biases the first pose, so it is looked for again once that has been fitted without it."""
    if not (gaps := find_gaps(pair.scan, templates, pose)):
        return None
    closer = fit_affine(replace(pair, excluded=_joined(gaps.excluded, pair.excluded)), pose.atlas_to_scan)
    gaps = find_gaps(pair.scan, templates, replace(pose, atlas_to_scan=closer))
    if gaps and pair.excluded:  # The user knows of a lesion that they have marked.
        marked = ndimage.binary_dilation(resample(pair.excluded, gaps.empty.grid).array > 0.1, iterations=2)
        return replace(gaps, empty=gaps.empty.with_array(ndimage.binary_opening(gaps.empty.array & ~marked)))
    return gaps


def _joined(mask: Volume, other: Volume | None) -> Volume:
    return mask.with_array(mask.array | (resample(other, mask.grid).array > 0.1)) if other else mask


def check_lesion(lesion: Mask | None, start: Start, atlas: Atlas) -> None:
    if lesion:
        points = move(np.linalg.inv(start.pose.atlas_to_scan) @ start.header_to_true, lesion.volume.filled_points())
        if not nearest(atlas.mask, points).any():
            raise InputError(f"{lesion.name} does not overlap the brain. Check that it was drawn on this scan.")


def reversed_share(pair: Pair, atlas_to_scan: Array) -> float:
    level = PyramidLevel(pair, 3 * pair.usual_mm, mean_scale(atlas_to_scan))
    _, correlations = level.correlations(level.grid.moved(atlas_to_scan).points())
    return float(np.sum(np.minimum(correlations, 0) ** 2) / (np.sum(correlations**2) + 1e-12))
