"""From a start to the mapping: bias correction, then the chosen method."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..atlas.model import Atlas
from ..errors import InputError
from ..io.images.masks import Mask
from ..numerics.grid import Array, Volume, mean_scale, move
from ..numerics.mapping import Mapping, mean_jacobian
from ..numerics.morphology import dilated, opened
from ..numerics.sampling import nearest, resample, sample
from ..preparation.bias import corrected, estimate_bias
from ..progress import Advance, silent
from .classic import landmark_pose, register_classic
from .deformable import PASSES, fit_field
from .gaps import Gaps, find_gaps
from .linear import fit_affine
from .mimic import mimicking
from .newton import Deformation, Stage
from .pair import Level, Pair, Template, scan_near_brain
from .poses import FAIR_MATCH, Pose, PoseFinder
from .rim import Rim
from .start import Start, usable_points
from .templates import Templates
from .uncertainty import error_bound

# Of the brain's 99th percentile. Fat and vessels are clipped here, or their blur would flood the cortex.
BRIGHTEST = 1.5
MIMIC_ROUNDS = 2
# In coarse voxels the head blurs into the brain. Trusted as far as fine ones, they leave patches stuck on the scalp.
INTERIOR_STAGES = (Stage(4, 4, 10, 0.008), Stage(2, 5, 12, 0.014))
# The rim shows a little even in the interior, so that is fitted again with a first rim, which gives a better one.
RIM_STAGES = (Stage(2, 3, 12, 0.014),)
WHOLE_STAGES = (Stage(2, 2, 12, 0.014), Stage(1, 7, 22, 0.2))
ROUNDS = sum(stage.rounds for stage in (*INTERIOR_STAGES, *RIM_STAGES, *WHOLE_STAGES))
MOST_REVERSED = 0.1  # Where more of the correlation than this is negative, the scan has another contrast.


@dataclass(frozen=True, eq=False)
class Prepared:
    """In true millimetres. `gain` is the bias correction, if one was made."""

    pair: Pair
    gain: Volume | None
    templates: Templates
    gaps: Gaps | None = None
    others: tuple[Pair, ...] = ()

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
    in_true: Mapping
    known_stretch: Volume | None = None
    error: Volume | None = None  # in the atlas: a 90 % bound, in true millimetres
    with_rim: Template | None = None  # the template, if the scan's own rim was painted round it

    @cached_property
    def stretch(self) -> Volume:
        """On the grid of the atlas's mask, the true volume for each unit of the atlas's."""
        if self.known_stretch:
            return self.known_stretch
        local = mean_jacobian(self.in_true.forward, self.prepared.templates.mask.grid)
        return local.holding(local.array * np.float32(mean_scale(self.in_true.atlas_to_scan) ** 3))

    @cached_property
    def mapping(self) -> Mapping:
        """To the scan's header frame."""
        return self.in_true.then(np.linalg.inv(self.start.header_to_true))


def prepare(
    scan: Volume, start: Start, templates: Templates, *, lesion: Volume | None = None, bias_correction: bool = True
) -> Prepared:
    """The scan round the brain, evened out, beside the template and the measure that suit it."""
    atlas, pose = templates.atlas, start.pose.atlas_to_scan
    if templates.look != start.pose.look:
        templates = Templates(atlas, start.pose.look)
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
    near = near.holding(np.minimum(near.array, np.float32(BRIGHTEST * np.percentile(brain, 99) or np.inf)))
    pair = Pair(template, near, excluded, start.pose.signed, has_bright_rim=start.pose.contrast != "T1w").seen_from(
        pose
    )
    pair = replace(pair, signed=pair.signed and reversed_share(pair, pose) < MOST_REVERSED)
    return Prepared(pair, gain, templates, gaps)


def _gaps(pair: Pair, templates: Templates, pose: Pose) -> Gaps | None:
    """A gap pulls the first pose, so it is looked for again once that has been fitted without it."""
    if not (gaps := find_gaps(pair.scan, templates, pose)):
        return None
    closer = fit_affine(replace(pair, excluded=_joined(gaps.excluded, pair.excluded)), pose.atlas_to_scan)
    gaps = find_gaps(pair.scan, templates, replace(pose, atlas_to_scan=closer))
    if gaps and pair.excluded:  # The user knows of a lesion that they have marked.
        marked = dilated(resample(pair.excluded, gaps.empty.grid).array > 0.1, 2)
        return replace(gaps, empty=gaps.empty.holding(opened(gaps.empty.array & ~marked)))
    return gaps


def _joined(mask: Volume, other: Volume | None) -> Volume:
    return mask.holding(mask.array | (resample(other, mask.grid).array > 0.1)) if other else mask


def check_lesion(lesion: Mask | None, start: Start, atlas: Atlas) -> None:
    if lesion:
        points = move(np.linalg.inv(start.pose.atlas_to_scan) @ start.header_to_true, lesion.volume.filled_points())
        if not nearest(atlas.mask, points).any():
            raise InputError(f"{lesion.name} does not overlap the brain. Check that it was drawn on this scan.")


def reversed_share(pair: Pair, atlas_to_scan: Array) -> float:
    level = Level(pair, 3 * pair.usual_mm, mean_scale(atlas_to_scan))
    _, correlations = level.correlations(level.grid.moved(atlas_to_scan).points())
    return float(np.sum(np.minimum(correlations, 0) ** 2) / (np.sum(correlations**2) + 1e-12))


def register(prepared: Prepared, start: Start, atlas: Atlas, *, method: str = "fast", advance: Advance = silent) -> Fit:
    pair, pose = prepared.pair, start.pose.atlas_to_scan
    if method == "fast":
        return _fast(prepared, start, atlas, advance)
    if start.trusted:
        pose = landmark_pose(*usable_points(start.clicks, start.header_to_true, atlas))
    # ITK's measure is squared, so the template's dark rim would chase the skull.
    pair = replace(pair, template=replace(pair.template, compared=prepared.templates.mask))
    return Fit(start, prepared, register_classic(pair, pose, advance))


def _fast(prepared: Prepared, start: Start, atlas: Atlas, advance: Advance) -> Fit:
    pair, pose, brain = prepared.pair, start.pose.atlas_to_scan, prepared.templates.mask
    for _ in range(0 if pair.signed else MIMIC_ROUNDS):
        pose = fit_affine(pair, pose)
        pair = mimicking(pair, atlas, fit_field(pair, pose, lambda _: advance(0), PASSES[:2]))
    pairs, done = [pair, *prepared.others], itertools.count(1)
    # In T1w, fluid and bone are both dark, and what lies further out only misleads. A medium is known already.
    rims = [Rim(one.template, brain) if one.has_bright_rim and start.medium is None else None for one in pairs]
    field = Deformation(pairs, pose)

    def improve(stages: Sequence[Stage], template_of: Callable[[int, Rim], Template]) -> Pair:
        channels = [
            replace(one, template=template_of(number, rim)) if rim else one
            for number, (one, rim) in enumerate(zip(pairs, rims, strict=True))
        ]
        for stage in stages:
            field.improve(channels, stage, lambda: advance(next(done) / ROUNDS))
        return channels[0]

    def painted(number: int, rim: Rim) -> Template:
        return rim.painted(pairs[number], partial(field.to_scan, number))

    improve(INTERIOR_STAGES, lambda _, rim: rim.interior())
    if any(rims):
        improve(RIM_STAGES, lambda number, rim: rim.interior(painted(number, rim)))
    last = improve(WHOLE_STAGES, painted)
    mapping = field.mapping(brain.filled_points(every=101))
    coarseness = mean_scale(pair.scan.grid.matrix) / mean_scale(pose) / pair.usual_mm if all(rims) else 1
    error = error_bound(field.information(), atlas.size_mm, coarseness)
    error = error.holding(error.array * np.float32(mean_scale(mapping.atlas_to_scan)))
    return Fit(start, prepared, mapping, error=error, with_rim=last.template if rims[0] else None)


def fit_volume(
    atlas: Atlas, volume: Volume, name: str, near_pose: Array | None = None, advance: Advance = silent
) -> tuple[Mapping, float]:
    """The mapping to an image whose header is right, from a pose or by search, and how well the pose matches."""
    templates = Templates(atlas)
    finder = PoseFinder(volume, None, templates, list(atlas.templates))
    pose = finder.best([] if near_pose is None else [near_pose])
    if not pose or pose.match < FAIR_MATCH:
        raise InputError(f"{name} does not match the brain of {atlas.name}. Check its species and its voxel size.")
    start = Start(pose, np.eye(4))
    return register(prepare(volume, start, templates), start, atlas, advance=advance).in_true, pose.match
