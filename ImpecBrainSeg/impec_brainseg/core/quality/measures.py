"""Quality control metrics of a registration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.mapping import SpatialMapping, jacobian
from ...numerics.sampling import nearest, sample
from ..atlas.model import REGIONS, Atlas
from ..injury.model import FLUID, Focus, Injury, foci_of
from ..labelling.presence import Presence
from ..registration.fit import Fit
from ..registration.pair import Pair, PyramidLevel
from ..registration.start import paired_points
from .wrapping import wrapped_axis

BESIDE_INJURY = 0.05  # Of the brain's size. This near to an injury, the warp is meant to be extreme.
MIN_PART_VOXELS = 40  # at the pyramid level that is measured; a mean of fewer is noise


@dataclass(frozen=True)
class FitMeasures:
    """A match is the mean squared local normalised cross-correlation, from 0 to 1. Lengths are true millimetres."""

    pose_match: float
    match: float
    match_by_part: Mapping[str, float]
    folded_share: float  # the fraction of the brain with a non-positive Jacobian determinant
    stretch: tuple[float, float]  # the 1st and 99th percentile of the warp's Jacobian determinant, over its mean
    brain_mm3: float
    brain_ratio: float  # to the atlas's
    left_to_right: float
    coverage: float
    coarsest_voxel_mm: float
    landmark_distances_mm: Mapping[str, float]
    void_mm3: float
    wrapped_axis: int | None  # of the file, from 1
    was_searched: bool  # for a lesion
    lesion_mm3: float
    lesion_fluid_mm3: float
    lesion_foci: Sequence[Focus]  # its connected parts, largest first
    wide_ventricles_mm3: float
    faded: Sequence[Focus]  # what the search took for voids


def measure(fit: Fit, atlas: Atlas, scan: Volume, presence: Presence, injury: Injury) -> FitMeasures:
    pair, mapping, start = fit.prepared.pair, fit.in_true, fit.start
    points = presence.mask.filled_points(every=11)
    determinants = sample(jacobian(mapping.forward), points)
    ratio = float(determinants.mean()) * mean_scale(mapping.atlas_to_scan) ** 3
    on_left = points[0] > points[0].mean()
    distances_mm = {}
    if start.clicks:
        in_atlas, clicks = paired_points(start.clicks, atlas)
        # Some landmarks lie outside the brain, where the warp is extrapolated and the affine may do better.
        fits = np.stack([mapping.to_scan(in_atlas), move(mapping.atlas_to_scan, in_atlas)])
        errors_mm = np.linalg.norm(fits - move(start.header_to_true, clicks), axis=1).min(0)
        distances_mm = dict(zip(start.clicks, errors_mm.round(2).tolist(), strict=True))
    match, by_part = _squared_correlations(replace(pair, template=fit.with_rim or pair.template), mapping, atlas)
    in_scan = fit.mapping.to_scan(points)
    is_sound = ~injury.is_near(in_scan, BESIDE_INJURY * atlas.size_mm / mean_scale(start.header_to_true))
    lesion, ventricles = (one and one.moved(start.header_to_true) for one in (injury.lesion, injury.ventricles))
    sound = determinants[is_sound] if is_sound.any() else determinants
    low, high = np.percentile(sound / sound.mean(), [1, 99]).round(3).tolist()
    return FitMeasures(
        pose_match=round(start.pose.match, 3),
        match=match,
        match_by_part=by_part,
        folded_share=float(np.mean(determinants <= 0)),
        stretch=(low, high),
        brain_mm3=round(ratio * presence.mask.filled_mm3, 1),
        brain_ratio=round(ratio, 3),
        left_to_right=1.0
        if start.pose.variant.side
        else round(float(determinants[on_left].mean() / determinants[~on_left].mean()), 3),
        coverage=round(float(pair.scan.grid.contains(mapping.to_scan(points)).mean()), 4),
        coarsest_voxel_mm=round(float(pair.scan.grid.spacing_mm.max()), 4),
        landmark_distances_mm=distances_mm,
        void_mm3=round(ratio * presence.void.filled_mm3, 1) if presence.void else 0.0,
        wrapped_axis=wrapped_axis(scan, in_scan),
        was_searched=injury.was_searched,
        lesion_mm3=round(lesion.filled_mm3, 4) if lesion else 0.0,
        lesion_fluid_mm3=round(lesion.with_array(lesion.array == FLUID).filled_mm3, 4) if lesion else 0.0,
        lesion_foci=foci_of(injury.lesion, start.header_to_true),
        faded=foci_of(injury.faded, start.header_to_true),
        wide_ventricles_mm3=round(ventricles.filled_mm3, 4) if ventricles else 0.0,
    )


def _squared_correlations(pair: Pair, mapping: SpatialMapping, atlas: Atlas) -> tuple[float, dict[str, float]]:
    """At three times the working voxel, where noise counts for little and the field cannot have fitted it."""
    level = PyramidLevel(pair, 3 * pair.usual_mm, mean_scale(mapping.atlas_to_scan))
    points = level.grid.points()
    voxels, correlations = level.correlations(mapping.to_scan(points))
    matches = np.square(np.maximum(correlations, 0) if pair.signed else correlations)
    parts = _parts(atlas, points.reshape(3, -1)[:, voxels])
    means = {name: matches[inside].mean() for name, inside in parts.items() if inside.sum() >= MIN_PART_VOXELS}
    return round(float(matches.mean()), 3), {name: round(float(mean), 3) for name, mean in means.items()}


def _parts(atlas: Atlas, points: Array) -> dict[str, Array]:
    """The brain's octants, and its regions if the atlas has them."""
    left, rear, upper = points > atlas.mask.grid.centre[:, None]
    parts = {
        f"{height} {end} {side}": on_side & at_end & at_height
        for side, on_side in (("left", left), ("right", ~left))
        for end, at_end in (("rear", rear), ("front", ~rear))
        for height, at_height in (("upper", upper), ("lower", ~upper))
    }
    if layer := atlas.layers.get(REGIONS):
        region = nearest(layer.labels, points)
        parts |= {label.abbreviation: region == label.index for label in layer.table}
    return parts
