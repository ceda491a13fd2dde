"""Finding a brain that may be out of its head: in a bright medium, or cut in half."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import sample
from ...numerics.separable import blur, coarsen, regrid
from ...numerics.threshold import tissue_threshold
from ..atlas.model import Atlas
from .poses import STRIPPED_VOLUME, Pose, PoseFinder, best_of
from .templates import WHOLE, TemplateVariant, one_side

BRIGHT, LIKE_TISSUE = 2.0, 1.1  # Saline and thick agar, against the brain. The true level is measured once it is found.
EVEN_SHARE = 0.1  # Of all tissue. In a head or a brain, half of this is as even as a fluid.
HALF_VOLUME = 0.8  # Of the brain's. With less tissue than this, it may be one hemisphere.
CONVINCING = 0.55  # No template variant reaches this match on the tube, or on the wrong half.
DOUBTFUL = 0.47
DARK = 0.25  # Of the brain's intensity: air, oil, or a stripped scan's zeros.
# Of the brain's intensity: the most that a dark medium's 15th and 85th percentile differ. A dim head's differ more.
EVEN_MEDIUM = 0.08
OTHER_SIDE = 0.15  # The other hemisphere is missing if less than this share of its place holds anything but medium.


def find_pose(finder: PoseFinder, atlas: Atlas, given: Sequence[Array], side: str) -> Pose | None:
    """The variants that the scan hints at are tried first, then the head, then the rest. `side` is a hint too."""
    even_share, tissue_mm3 = _hints(finder.scan, atlas.size_mm)
    media = [BRIGHT, LIKE_TISSUE] if even_share > EVEN_SHARE else []
    halves = [
        TemplateVariant(medium, one)
        for medium in (*media[:1], 0.0)
        for one in sorted("LR", key=lambda one: one != side)
    ]
    is_small = tissue_mm3 < HALF_VOLUME * atlas.brain_mm3
    likely = (halves if side or is_small else []) + [TemplateVariant(medium) for medium in media[:1]]
    has_no_head = bool(media) or tissue_mm3 < STRIPPED_VOLUME * atlas.brain_mm3
    others = [*map(TemplateVariant, media[1:]), *halves] if has_no_head else []
    best = None
    for variant in dict.fromkeys([*likely, WHOLE, *others]):
        best = best_of(
            [best, finder.best(given) if variant == WHOLE else finder.with_variant(variant).of_specimen(given)]
        )
        if best and best.match > (DOUBTFUL if variant == WHOLE else CONVINCING):
            break
    return best


def _hints(scan: Volume, size_mm: float) -> tuple[float, float]:
    """The share of tissue that is as even as a fluid, and the tissue's volume."""
    coarse = coarsen(scan, size_mm / 25)
    tissue = coarse.array > tissue_threshold(coarse.array[::2, ::2, ::2])
    mean, square = blur(coarse.with_array(np.stack([coarse.array, coarse.array**2])), size_mm / 35).array
    is_even = square - mean**2 < (0.03 * mean) ** 2
    return float(is_even[tissue].sum() / (tissue.sum() or 1)), coarse.with_array(tissue).filled_mm3


def medium_round(scan: Volume, atlas: Atlas, pose: Pose) -> float | None:
    """The brightness of what a specimen lies in, against its own. None for a brain in its head."""
    mask, size_mm = one_side(atlas, pose.variant.side), atlas.size_mm
    grid = mask.grid.with_spacing(size_mm / 25, size_mm / 6)
    near = regrid(mask, grid, size_mm / 20, zero_outside=True)
    smooth = coarsen(scan, size_mm / 20)
    shell, brain = (
        move(pose.atlas_to_scan, near.with_array(where).filled_points())
        for where in ((near.array > 0.005) & (near.array < 0.04), near.array > 0.9)
    )
    shell, brain = (sample(smooth, points[:, scan.grid.contains(points)]) for points in (shell, brain))
    if not shell.size or not brain.size or np.median(brain) <= 0:
        return None
    low, median, high = np.percentile(shell / np.median(brain), [15, 50, 85])
    is_even = high - low < EVEN_MEDIUM if median < DARK else pose.variant.medium > 0
    return float(median) if is_even else None


def settled(finder: PoseFinder, scan: Volume, atlas: Atlas, pose: Pose) -> tuple[Pose, float | None]:
    """The pose with the variant that the scan shows there, and the medium. Half a template fits a whole brain too."""
    medium = medium_round(scan, atlas, pose)
    side = "" if medium is None else _only_side(scan, atlas, pose, medium)
    variant = TemplateVariant(medium if medium and medium > DARK else 0.0, side)
    if variant != pose.variant:
        pose = finder.with_variant(variant).refined(pose.atlas_to_scan, pose.signed) or replace(pose, variant=variant)
    return pose, medium


def _only_side(scan: Volume, atlas: Atlas, pose: Pose, medium: float) -> str:
    points = atlas.mask.filled_points(every=41)
    leftwards = (points[0] - points[0].mean()) / atlas.size_mm
    in_scan = move(pose.atlas_to_scan, points)
    seen, values = scan.grid.contains(in_scan), sample(coarsen(scan, atlas.size_mm / 25), in_scan)
    sides = {"L": leftwards > 0.1, "R": leftwards < -0.1}
    for side, other in ("LR", "RL"):
        own, beyond = values[sides[side] & seen], values[sides[other] & seen]
        if own.size <= beyond.size / 2 or not own.size:
            continue
        if not beyond.size:  # The scan ends at the cut.
            if pose.variant.side == side:
                return side
        elif medium < DARK:
            if np.mean(beyond > 0.4 * np.median(own)) < OTHER_SIDE:
                return side
        elif pose.variant.side == side:
            return side if np.mean(np.abs(np.log(beyond / np.median(own) / medium + 1e-6)) > 0.25) < 0.5 else ""
    return ""
