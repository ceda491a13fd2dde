"""Refining candidate poses at a coarse resolution, and keeping the one that matches the scan best."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.grid import Array, Volume, affine, mean_scale, move, nearest_rotation
from ...numerics.separable import coarsen
from ...numerics.threshold import tissue_threshold
from .linear import optimise_pose
from .optimiser import AFFINE, RIGID, SIMILARITY
from .pair import VOXELS_ACROSS, NoOverlapError, Pair, PyramidLevel
from .search import PoseSearch
from .templates import WHOLE, Templates, TemplateVariant

CANDIDATES, FINALISTS = 8, 5
CERTAIN_MATCH = 0.65  # Not even a featureless brain reaches this when it is turned round.
SURE_MATCH = 0.42  # Right poses of an ordinary scan match better than this; wrong ones of a real brain do not.
FAIR_MATCH = 0.33  # Wrong poses seldom reach this.
UNSIGNED_GAIN = 0.04  # Counting negative correlations adds less than this by chance.
STRIPPED_VOLUME = 1.9  # With less tissue than this many brains, a scan probably has no skull.
LEAST_SEEN = 0.35  # A pose with less of the brain in the scan than this is marked down: small parts match by chance.
RESTART_SHIFT = 0.12  # of the brain's size
SCALES = (0.55, 1.6)  # How much smaller or larger than the atlas's a brain may be.


@dataclass(frozen=True, eq=False)
class Pose:
    """`match` is the mean squared local correlation; if `signed`, negative correlations count as none."""

    atlas_to_scan: Array
    contrast: str
    match: float
    signed: bool = True
    variant: TemplateVariant = WHOLE


def best_of(poses: Iterable[Pose | None]) -> Pose | None:
    return max(filter(None, poses), key=lambda pose: pose.match, default=None)


def _compressed(scan: Volume) -> Volume:
    """Logarithmic above ordinary tissue, so that bright fat does not outshine the brain when it is blurred."""
    values = scan.array[::2, ::2, ::2]
    level = np.float32(1.2 * np.median(values[values >= tissue_threshold(values)]) if values.max() > 0 else 1)
    return scan.with_array(np.minimum(scan.array / level, 1) + 0.5 * np.log(np.maximum(scan.array / level, 1)))


class PoseFinder:
    def __init__(self, scan: Volume, excluded: Volume | None, templates: Templates, contrasts: list[str]) -> None:
        self._templates, self._contrasts, self._size_mm = templates, contrasts, templates.size_mm
        self._fine_mm = 4 * self._size_mm / VOXELS_ACROSS
        self.scan, self._excluded = _compressed(coarsen(scan, self._fine_mm / 2)), excluded
        self._brain_levels: dict[bool, dict[str, PyramidLevel]] = {}
        self._found: dict[tuple[bool, float, str], list[Pose | None]] = {}

    def with_variant(self, variant: TemplateVariant) -> "PoseFinder":
        """The same scan, with other templates."""
        other = copy.copy(self)
        other._templates, other._brain_levels, other._found = Templates(self._templates.atlas, variant), {}, {}
        return other

    def _optimised(self, level: PyramidLevel, contrast: str, atlas_to_scan: Array, *groups: Array) -> Pose | None:
        with suppress(NoOverlapError):
            for group in groups:
                atlas_to_scan, match = optimise_pose(level, atlas_to_scan, group, 12)
            if SCALES[0] < mean_scale(atlas_to_scan) < SCALES[1]:
                seen = level.share_seen(atlas_to_scan)
                match *= min(1.0, seen / LEAST_SEEN)
                return Pose(atlas_to_scan, contrast, match, level.pair.signed, self._templates.variant)
        return None

    def refined(self, atlas_to_scan: Array, signed: bool = True) -> Pose | None:
        """The best pose near a given one, on the template that suits the scan best."""
        if signed not in self._brain_levels:
            self._brain_levels[signed] = {
                name: PyramidLevel(Pair(self._templates.brain[name], self.scan, self._excluded, signed), self._fine_mm)
                for name in self._contrasts
            }
        levels = self._brain_levels[signed]
        best = best_of(self._optimised(levels[name], name, atlas_to_scan, RIGID, SIMILARITY) for name in levels)
        return best and self._optimised(levels[best.contrast], best.contrast, best.atlas_to_scan, AFFINE)

    @cached_property
    def _search(self) -> PoseSearch:
        return PoseSearch(self.scan, self._size_mm)

    def _rough(self, stripped: bool, scale: float, contrast: str) -> list[Pose | None]:
        if (key := (stripped, scale, contrast)) not in self._found:
            template = self._templates.around(stripped, contrast)
            level = PyramidLevel(Pair(template, self.scan, self._excluded), 1.5 * self._fine_mm)
            poses = self._search.poses(template, CANDIDATES, scale)
            self._found[key] = [self._optimised(level, contrast, pose, SIMILARITY) for pose in poses]
        return self._found[key]

    def _finalists(self, stripped: bool, scale: float) -> Iterator[Array]:
        rough = [pose for contrast in self._contrasts for pose in self._rough(stripped, scale, contrast)]
        tried: list[Array] = []
        corners = self._templates.brain[self._contrasts[0]].compared.grid.corners()
        for pose in sorted(filter(None, rough), key=lambda pose: -pose.match):
            placed = move(pose.atlas_to_scan, corners)
            if len(tried) < FINALISTS and all(np.abs(placed - other).max() > 0.15 * self._size_mm for other in tried):
                tried.append(placed)
                yield pose.atlas_to_scan

    @property
    def _seems_stripped(self) -> bool:
        return self._search.tissue_mm3 < STRIPPED_VOLUME * self._size_mm**3

    def _at_first_try(self) -> Pose | None:
        """The first template's best guess, if it is certain, which spares the search with the others."""
        guess = best_of(self._rough(self._seems_stripped, 1.0, self._contrasts[0]))
        pose = guess and self.refined(guess.atlas_to_scan)
        return pose if pose and pose.match > CERTAIN_MATCH else None

    def searches(self) -> Iterator[list[Array]]:
        """Groups of poses from the search: one for each kind of scan, the likely kinds first."""
        stripped = self._seems_stripped
        for kind, scale in ((stripped, 1.0), (not stripped, 1.0), (False, 0.8), (True, 0.8), (False, 1.2)):
            yield list(self._finalists(kind, scale))

    def of_specimen(self, given: Sequence[Array]) -> Pose | None:
        """One search, with no head round the brain."""
        best = None
        for atlas_to_scan in itertools.chain(given, self._finalists(stripped=True, scale=1.0)):
            best = best_of([best, self.refined(atlas_to_scan)])
            if best and best.match > CERTAIN_MATCH:
                break
        return best

    def _restarted(self, pose: Pose) -> Pose:
        """The best of restarts a few millimetres away. The scalp and the skull make local optima."""
        rotation = nearest_rotation(pose.atlas_to_scan)
        centre = self._templates.brain[pose.contrast].compared.grid.centre
        places = move(pose.atlas_to_scan, centre) + RESTART_SHIFT * self._size_mm * np.vstack([rotation.T, -rotation.T])
        best = best_of(self.refined(affine(rotation, place - rotation @ centre)) for place in places)
        return best if best and best.match > pose.match else pose

    def best(self, given: Sequence[Array] = ()) -> Pose | None:
        """The best of the given poses and of the search, which goes on for longer the worse the match is."""
        if not given and (certain := self._at_first_try()):
            return certain
        best = None
        restarted_from = None
        tried = list[Array]()
        for number, group in enumerate(itertools.chain([given] if given else [], self.searches())):
            for atlas_to_scan in group:
                best = best_of([best, self.refined(atlas_to_scan)])
                if best and best.match > CERTAIN_MATCH:
                    return best
            tried += group
            if best and best.match <= SURE_MATCH and best is not restarted_from:
                best = restarted_from = self._restarted(best)
            if number and best and best.match > (FAIR_MATCH if given else SURE_MATCH):
                break
        if best and best.match > SURE_MATCH:
            return best
        tried += [best.atlas_to_scan] if best else []
        unsigned = best_of(self.refined(atlas_to_scan, signed=False) for atlas_to_scan in tried)
        return unsigned if unsigned and unsigned.match > (best.match if best else 0) + UNSIGNED_GAIN else best
