"""Where the brain is, how large the header's millimetres are, and which template suits the scan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...io.frames import RAS_LPS
from ...io.points.landmarks import Clicks
from ...labels import SIDE_NAMES
from ...numerics.grid import Array, affine, mean_scale, move
from ..atlas.model import Atlas
from ..preparation.inputs import Inputs
from ..preparation.scans import Scan
from ..preparation.units import UNIT_FACTORS, unit_factors
from .landmark_fit import fit_points, review
from .poses import SCALES, SURE_MATCH, Pose, PoseFinder
from .specimens import find_pose, settled
from .templates import Templates

Find = Callable[[Sequence[Array]], Pose | None]
SAME_POSE = 0.15  # Of the brain's size: two poses whose landmarks lie this near are one.


@dataclass(frozen=True, eq=False)
class Start:
    """The pose is in the animal's true millimetres, to which `header_to_true` takes the header's.

    `clicks` are in the header's frame, and `trusted` says whether they agree with the pose. `medium` is the
    brightness round a specimen or a stripped brain, against its own.
    """

    pose: Pose
    header_to_true: Array
    clicks: Mapping[str, Array] = field(default_factory=dict)
    trusted: bool = False
    notes: tuple[str, ...] = ()
    medium: float | None = None


def find_start(inputs: Inputs, templates: Templates) -> Start:
    """From the landmarks if the image bears them out, and otherwise by search."""
    scan, clicks, lesion = inputs.scan, inputs.clicks, inputs.excluded
    atlas, options = inputs.atlas, inputs.options
    contrasts = [options.contrast] if options.contrast in atlas.templates else list(atlas.templates)
    factors = unit_factors(scan, atlas, bool(options.voxel_size))
    if clicks:
        factors = [_factor_of_clicks(scan, clicks, atlas, factors)]
    starts, side = [], {"left": "L", "right": "R"}.get(options.hemisphere, "")
    for factor in factors:
        to_true = affine(np.eye(3) * factor) @ scan.header_to_true
        finder = PoseFinder(scan.volume.moved(to_true), lesion and lesion.moved(to_true), templates, contrasts)
        find = partial(find_pose, finder, atlas, side=side)
        start = _from_clicks(find, clicks, to_true, atlas) if clicks else _from_search(find, to_true)
        if start:
            pose, medium = settled(finder, scan.volume.moved(to_true), atlas, start.pose)
            start = replace(start, pose=pose, medium=medium)
            if factor != 1:
                note = f"The header's voxel sizes are {UNIT_FACTORS[factor]}. Volumes and distances are the true ones."
                start = replace(start, notes=(note, *start.notes))
            starts.append(start)
            if start.pose.match > SURE_MATCH:
                break
    if not starts:
        raise InputError(f"{scan.file_name} shows nothing like a {atlas.name} brain. Check the scan and the atlas.")
    start = max(starts, key=lambda start: start.pose.match)
    return _with_side(start, side, scan.file_name) if side else start


def _with_side(start: Start, side: str, name: str) -> Start:
    """The user's word settles a doubt. Against a plain match with the other side, the header is mirrored."""
    pose = start.pose
    if pose.variant.side not in ("", side) and pose.match > SURE_MATCH:
        raise InputError(
            f"{name} shows a {SIDE_NAMES[pose.variant.side]} hemisphere, not a {SIDE_NAMES[side]} one. "
            f"If the specimen is {SIDE_NAMES[side]}, the header is mirrored: give the true axes with --axes."
        )
    return replace(start, pose=replace(pose, variant=replace(pose.variant, side=side)))


def paired_points(clicks: Mapping[str, Array], atlas: Atlas) -> tuple[Array, Array]:
    """The atlas's (3, N) landmarks that were clicked, and the clicks."""
    placed = [landmark for landmark in atlas.landmarks if landmark.id in clicks]
    return np.array([mark.position for mark in placed]).T, np.array([clicks[mark.id] for mark in placed]).T


def _factor_of_clicks(scan: Scan, clicks: Clicks, atlas: Atlas, factors: list[float]) -> float:
    positions = {name: move(scan.header_to_true, point) for name, point in clicks.positions.items()}
    judged = review(positions, atlas.landmarks, atlas.size_mm)
    if judged.problem or judged.atlas_to_scan is None:
        hint = " If the scan's header is wrong, give its true axes with --axes." if "swapped" in judged.problem else ""
        raise InputError(f"{clicks.source}: {judged.problem}{hint}")
    scale = mean_scale(judged.atlas_to_scan)
    factor = min(factors, key=lambda factor: abs(np.log(factor * scale + 1e-30)))
    if not SCALES[0] / 1.25 < factor * scale < SCALES[1] * 1.25:
        raise InputError(
            f"{clicks.source}: the landmarks lie {scale:.2g} times as far apart as in the {atlas.name} atlas. Check "
            "that they are millimetres on this scan, check the atlas, and check the voxel size (--voxel-size)."
        )
    return factor


def _from_search(find: Find, to_true: Array) -> Start | None:
    pose = find([])
    return Start(pose, to_true) if pose else None


def usable_points(positions: Mapping[str, Array], to_true: Array, atlas: Atlas) -> tuple[Array, Array]:
    """`paired_points` in true millimetres, without a click that is plainly wrong."""
    in_true = {name: move(to_true, point) for name, point in positions.items()}
    judged = review(in_true, atlas.landmarks, atlas.size_mm)
    in_true.pop(judged.wrong, None)
    return paired_points(in_true, atlas)


def _from_clicks(find: Find, clicks: Clicks, to_true: Array, atlas: Atlas) -> Start | None:
    # A list in the other frame fits the atlas just as well, so only the image can tell.
    readings = [clicks.positions, {name: move(RAS_LPS, point) for name, point in clicks.positions.items()}]
    pairs = [usable_points(points, to_true, atlas) for points in readings]
    pose = find([fit_points(*pair, scaled) for pair in pairs for scaled in (False, True)])
    if not pose:
        return None

    def median_miss_mm(positions: Mapping[str, Array]) -> float:
        atlas_points, points = paired_points(positions, atlas)
        return float(np.median(np.linalg.norm(move(pose.atlas_to_scan, atlas_points) - move(to_true, points), axis=0)))

    as_given, flipped = (median_miss_mm(points) < SAME_POSE * atlas.size_mm for points in readings)
    if flipped and not as_given:
        note = f"{clicks.source}: the points fit the image only with RAS and LPS exchanged, so they were read that way."
        return Start(pose, to_true, readings[1], trusted=True, notes=(note,))
    return Start(pose, to_true, clicks.positions, trusted=as_given)
