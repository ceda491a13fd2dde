"""Landmarks while they are being placed. Clicks are R, A and S by a landmark's id."""

from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from ..core.atlas.model import Atlas
from ..core.drawing import pictures
from ..core.quality.verdict import FAIL
from ..core.registration.landmark_fit import FEWEST, Review, review
from ..errors import InputError
from ..io.frames import flip_ras_lps
from ..io.points.landmarks import Landmark, LandmarkSource, read_clicks
from ..io.points.lists import Point
from ..numerics.grid import Array
from .base import ResultBase
from .messages import announce


def fewest_landmarks() -> int:
    return FEWEST


def review_clicks(atlas: Atlas, clicks: Mapping[str, Array]) -> Review:
    return review({name: flip_ras_lps(ras) for name, ras in clicks.items()}, atlas.landmarks, atlas.size_mm)


def clicks_in(source: LandmarkSource, landmarks: Sequence[Landmark]) -> dict[str, Array]:
    clicks = read_clicks(source, landmarks)
    announce(*clicks.notes)
    return {name: flip_ras_lps(point) for name, point in clicks.positions.items()}


def clicks_found(result: ResultBase, landmarks: Sequence[Landmark]) -> dict[str, Array]:
    """Where a run put the atlas's landmarks."""
    if result.quality.verdict == FAIL:
        raise InputError(f"No brain was found. {result.quality.reasons[0]}")
    with result._asking() as subject:
        return clicks_in(subject.files.landmarks, landmarks)


def landmark_guide(atlas: Atlas, landmark: Landmark) -> Image.Image:
    """The template round a landmark, in three planes as Slicer shows them."""
    template = next(iter(atlas.templates.values()))
    white = pictures.white_level(template, atlas.mask.filled_points(every=997))
    return pictures.spot(template, landmark.position, np.asarray, 0.5 * atlas.size_mm, white, as_in_slicer=True)


def pairs_for_next_run(result: ResultBase, points: Sequence[Point]) -> list[Point]:
    """Pairs that were clicked on a result. Each then starts in the atlas, at the place that the result shows there."""
    files = result._subject.files
    placed = {one.label: one.position for one in points if one.position is not None}
    for label in [label for label in placed if label.endswith("_from")]:
        placed[label.removesuffix("from") + "atlas"] = files.mapping.to_atlas(placed.pop(label))
    for pair in files.record.point_pairs:
        if f"{pair.name}_to" in placed:
            placed.setdefault(f"{pair.name}_atlas", pair.source)
    return [Point(label, position) for label, position in placed.items()]


def pairs_met(result: ResultBase) -> list[Point]:
    """Those that a result was made with, each as its one point in the scan."""
    return [Point(f"{pair.name}_to", pair.target) for pair in result._subject.files.record.point_pairs]
