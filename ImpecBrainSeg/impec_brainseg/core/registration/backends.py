"""The registration methods, behind one call. `Options.method` names one of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.grid import Array, Volume
from ...numerics.mapping import SpatialMapping
from ...progress import Advance, silent
from ..atlas.model import Atlas
from .fast.backend import register_fast
from .fit import Fit, Prepared, prepare
from .poses import FAIR_MATCH, PoseFinder
from .simpleitk.backend import register_simpleitk
from .start import Start
from .templates import Templates


@dataclass(frozen=True, kw_only=True)
class Backend:
    """`description` goes into the report's methods, and `cost` weighs its stage in a progress bar.

    One that `takes_channels` also fits `Prepared.others`. With `labels_by_score`, areas are the highest score and
    not the atlas's own borders.
    """

    description: str
    fit: Callable[[Prepared, Start, Atlas, Advance], Fit]
    cost: float
    takes_channels: bool
    labels_by_score: bool


FAST = Backend(
    description="an affine and an invertible displacement field on local correlation, and a fit of the white boundary",
    fit=register_fast,
    cost=4,
    takes_channels=True,
    labels_by_score=False,
)
SIMPLEITK = Backend(
    description="an affine and then a displacement-field transform on ANTs neighbourhood correlation in SimpleITK",
    fit=register_simpleitk,
    cost=20,
    takes_channels=False,
    labels_by_score=True,
)
BACKENDS = {"fast": FAST, "classic": SIMPLEITK}


def register(
    prepared: Prepared, start: Start, atlas: Atlas, *, backend: Backend = FAST, advance: Advance = silent
) -> Fit:
    return backend.fit(prepared, start, atlas, advance)


def fit_volume(
    atlas: Atlas, volume: Volume, name: str, near_pose: Array | None = None, advance: Advance = silent
) -> tuple[SpatialMapping, float]:
    """The mapping to an image whose header is right, from a pose or by search, and how well the pose matches."""
    templates = Templates(atlas)
    finder = PoseFinder(volume, None, templates, list(atlas.templates))
    pose = finder.best([] if near_pose is None else [near_pose])
    if not pose or pose.match < FAIR_MATCH:
        raise InputError(f"{name} does not match the brain of {atlas.name}. Check its species and its voxel size.")
    start = Start(pose, np.eye(4))
    return register(prepare(volume, start, templates), start, atlas, advance=advance).in_true, pose.match
