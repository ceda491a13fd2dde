"""The schedule of the fast registration: the interior first, then the whole brain with its learnt rim, then the white
boundary."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ....numerics.grid import mean_scale
from ....progress import Advance
from ...atlas.model import Atlas
from ..boundaries import cortex_masks
from ..contrast_synthesis import with_synthetic_template
from ..deformable import GREEDY_LEVELS, fit_field
from ..fit import Fit, Prepared
from ..linear import fit_affine
from ..pair import Pair, Template
from ..start import Start
from .gauss_newton import Deformation, FitStage
from .rim import Rim
from .uncertainty import error_bound
from .white_boundary import fit_white_boundary

SYNTHESIS_ROUNDS = 2
# In coarse voxels the head blurs into the brain. With the data weight of fine ones, patches stick to the scalp.
INTERIOR_STAGES = (FitStage(4, 4, 10, 0.008), FitStage(2, 5, 12, 0.014))
# The rim shows a little even in the interior, so that is fitted again with a first rim, which gives a better one.
RIM_STAGES = (FitStage(2, 3, 12, 0.014),)
WHOLE_STAGES = (FitStage(2, 2, 12, 0.014), FitStage(1, 7, 22, 0.2, adapts=True))
ITERATIONS = sum(stage.iterations for stage in (*INTERIOR_STAGES, *RIM_STAGES, *WHOLE_STAGES))


def register_fast(prepared: Prepared, start: Start, atlas: Atlas, advance: Advance) -> Fit:
    pair, pose, brain = prepared.pair, start.pose.atlas_to_scan, prepared.templates.mask
    for _ in range(0 if pair.signed else SYNTHESIS_ROUNDS):
        pose = fit_affine(pair, pose)
        pair = with_synthetic_template(pair, atlas, fit_field(pair, pose, lambda _: advance(0), GREEDY_LEVELS[:2]))
    pairs, done = [pair, *prepared.others], itertools.count(1)
    # In T1w, fluid and bone are both dark, and what lies further out only misleads. A medium is known already.
    rims = [Rim(one.template, brain) if one.has_bright_rim and start.medium is None else None for one in pairs]
    field = Deformation(pairs, pose, prepared.push)

    def optimise(stages: Sequence[FitStage], template_of: Callable[[int, Rim], Template]) -> Pair:
        channels = [
            replace(one, template=template_of(number, rim)) if rim else one
            for number, (one, rim) in enumerate(zip(pairs, rims, strict=True))
        ]
        for stage in stages:
            field.optimise(channels, stage, lambda: advance(next(done) / ITERATIONS))
        return channels[0]

    def extended(number: int, rim: Rim) -> Template:
        return rim.extended(pairs[number], field.to_scan(number))

    optimise(INTERIOR_STAGES, lambda _, rim: rim.interior())
    if any(rims):
        optimise(RIM_STAGES, lambda number, rim: rim.interior(extended(number, rim)))
    last = optimise(WHOLE_STAGES, extended)
    white = None
    if masks := cortex_masks(atlas):
        to_scans = [field.to_scan(number) for number in range(len(pairs))]
        white = fit_white_boundary(masks.with_array(masks.array & brain.array), pairs, to_scans, field.stored)
    mapping = field.mapping(brain.filled_points(every=101), white)
    error = error_bound(field, pairs, all(rims))
    error = error.with_array(error.array * np.float32(mean_scale(mapping.atlas_to_scan)))
    return Fit(start, prepared, mapping, error=error, with_rim=last.template if rims[0] else None)
