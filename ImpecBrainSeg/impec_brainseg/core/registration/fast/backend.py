"""The schedule of the fast registration: the interior first, then the whole brain with its learnt rim."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....numerics.grid import mean_scale
from ....progress import Advance
from ...atlas.model import Atlas
from ..deformable import PASSES, fit_field
from ..fit import Fit, Prepared
from ..linear import fit_affine
from ..mimic import mimicking
from ..pair import Pair, Template
from ..start import Start
from .gauss_newton import Deformation, FitStage
from .rim import Rim
from .uncertainty import error_bound

MIMIC_ROUNDS = 2
# In coarse voxels the head blurs into the brain. Trusted as far as fine ones, they leave patches stuck on the scalp.
INTERIOR_STAGES = (FitStage(4, 4, 10, 0.008), FitStage(2, 5, 12, 0.014))
# The rim shows a little even in the interior, so that is fitted again with a first rim, which gives a better one.
RIM_STAGES = (FitStage(2, 3, 12, 0.014),)
WHOLE_STAGES = (FitStage(2, 2, 12, 0.014), FitStage(1, 7, 22, 0.2))
ROUNDS = sum(stage.rounds for stage in (*INTERIOR_STAGES, *RIM_STAGES, *WHOLE_STAGES))


def register_fast(prepared: Prepared, start: Start, atlas: Atlas, advance: Advance) -> Fit:
    pair, pose, brain = prepared.pair, start.pose.atlas_to_scan, prepared.templates.mask
    for _ in range(0 if pair.signed else MIMIC_ROUNDS):
        pose = fit_affine(pair, pose)
        pair = mimicking(pair, atlas, fit_field(pair, pose, lambda _: advance(0), PASSES[:2]))
    pairs, done = [pair, *prepared.others], itertools.count(1)
    # In T1w, fluid and bone are both dark, and what lies further out only misleads. A medium is known already.
    rims = [Rim(one.template, brain) if one.has_bright_rim and start.medium is None else None for one in pairs]
    field = Deformation(pairs, pose)

    def improve(stages: Sequence[FitStage], template_of: Callable[[int, Rim], Template]) -> Pair:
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
    error = error.with_array(error.array * np.float32(mean_scale(mapping.atlas_to_scan)))
    return Fit(start, prepared, mapping, error=error, with_rim=last.template if rims[0] else None)
