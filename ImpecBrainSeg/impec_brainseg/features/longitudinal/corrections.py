"""What a user gives with any visit is applied to the visits' mean, so that it cannot pass for change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.pipeline import correct
from ...core.preparation.inputs import Inputs
from ...core.preparation.scans import Scan
from ...core.registration.fit import Fit
from ...core.registration.through_pairs import anchored
from ...core.registration.to_outline import mask_on_scan
from ...io.images.masks import Mask
from ...io.points.pairs import PointPair
from ...numerics.grid import Volume
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from .groupwise import Visit, VisitDeformation, mean_scan

SAME_FEATURE = 0.05  # Of the brain's size. Pairs of two visits that start this near are one pair, clicked twice.


def mean_second_weighting(
    fits: Sequence[Fit], visits: Sequence[Visit], shapes: Sequence[VisitDeformation], brain: Volume
) -> Scan | None:
    """Of the visits that have one."""
    having = [
        (replace(visit, pair=fit.prepared.others[0]), shape)
        for fit, visit, shape in zip(fits, visits, shapes, strict=True)
        if fit.prepared.others
    ]
    if not having:
        return None
    mean = mean_scan([visit for visit, _ in having], [shape for _, shape in having], brain)
    return Scan("", "the mean of the second weightings", mean, None, np.eye(4), "", ())


def with_masks(
    mean: Inputs, fit: Fit, visits: Sequence[Inputs], mappings: Sequence[SpatialMapping]
) -> tuple[Inputs, Fit, list[Inputs]]:
    """The mean's fit, bent to the brain that the visits' masks agree on. `mappings` end in each visit's header."""
    brain, grid = mean.atlas.mask, mean.scan.volume.grid
    visits = [
        replace(one, mask=replace(one.mask, volume=mask_on_scan(one.mask, brain, mapping, one.scan.volume.grid)))
        if one.mask
        else one
        for one, mapping in zip(visits, mappings, strict=True)
    ]
    if not any(one.mask for one in visits):
        return mean, fit, visits
    in_atlas = fit.mapping.grid_to_atlas(grid)
    shares = [
        sample(one.mask.volume.with_array(one.mask.volume.array.astype(np.float32)), points)
        * one.mask.volume.grid.contains(points)
        for one, mapping in zip(visits, mappings, strict=True)
        if one.mask
        for points in [mapping.to_scan(in_atlas)]
    ]
    mask = Mask("the visits' brain masks", Volume(np.mean(shares, axis=0) >= 0.5, grid))
    return *correct(replace(mean, mask=mask), fit), visits


def with_pairs(
    mean: Inputs, fit: Fit, visits: Sequence[Inputs], mappings: Sequence[SpatialMapping]
) -> tuple[Inputs, Fit, list[Inputs]]:
    """The mean's fit, bent through every visit's pairs. `mappings` end in each visit's header."""
    atlas, merged = mean.atlas, list[list[PointPair]]()
    visits = [
        replace(one, pairs=anchored(mapping, one.pairs, atlas)) for one, mapping in zip(visits, mappings, strict=True)
    ]
    for one, mapping in zip(visits, mappings, strict=True):
        earlier = list(merged)
        for pair in one.pairs:
            target = fit.mapping.to_scan(mapping.to_atlas(pair.target))
            near = (
                own for own in earlier if np.linalg.norm(own[0].source - pair.source) < SAME_FEATURE * atlas.size_mm
            )
            if not (same := next(near, [])):
                merged.append(same)
            same.append(PointPair(f"{pair.name} of {one.scan.name}", pair.source, target, True))
    pairs = tuple(
        PointPair(own[0].name, source, target, True)
        for own in merged
        for source, target in [np.mean([(pair.source, pair.target) for pair in own], axis=0)]
    )
    _, fit = correct(replace(mean, mask=None, pairs=pairs), fit)
    return replace(mean, pairs=pairs), fit, visits
