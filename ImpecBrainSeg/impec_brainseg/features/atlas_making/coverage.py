"""Which part of an atlas another brain's labels cover. A registration would stretch any part over the whole."""

from dataclasses import dataclass

import numpy as np

from ...core.registration.landmark_fit import fit_points
from ...numerics.deferred import spatial
from ...numerics.grid import Array, Volume, affine, mean_scale, move
from ...numerics.sampling import nearest

LEFT, RIGHT, BOTH = "left", "right", ""
REACH = 0.075  # Of the brain's size, 1.5 mm in a marmoset: two brains' labels lie closer than this without any warp.
_POINTS, _MATCHED, _ROUNDS = 30_000, 2000, 30


@dataclass(frozen=True, eq=False)
class LabelCloud:
    """A sample of a label map's voxels: (3, N) LPS points, and their labels."""

    points: Array
    labels: Array

    @classmethod
    def of(cls, volume: Volume) -> "LabelCloud":
        filled = np.flatnonzero(volume.array)
        chosen = np.random.default_rng(0).choice(filled, min(len(filled), _POINTS), replace=False)
        index = np.unravel_index(chosen, volume.grid.shape)
        return cls(move(volume.grid.matrix, np.array(index, float)), volume.array[index].astype(int))

    def centres(self, indices: Array) -> Array:
        return np.array([self.points[:, self.labels == index].mean(1) for index in indices]).reshape(-1, 3).T


@dataclass(frozen=True, eq=False)
class Coverage:
    """`pose` takes the atlas's `side` to the other brain by a turn and one scale, under which `agreement` is the share
    of voxels with the same label in both."""

    side: str
    pose: Array
    agreement: float

    def beyond(self, own: Volume, other: Volume, size_mm: float) -> float:
        """The share of the other brain's voxels near which the atlas has none."""
        return float(uncovered(other, own, np.linalg.inv(self.pose), size_mm * mean_scale(self.pose))[1].mean())


def on_side(volume: Volume, side: str, midline_x: float) -> Volume:
    """Zero in the other hemisphere. Voxels on the midline belong to both."""
    if side == BOTH:
        return volume
    leftwards = (volume.grid.points()[0] - midline_x) / volume.grid.spacing_mm.min()
    return volume.with_array(volume.array * (leftwards > -0.01 if side == LEFT else leftwards < 0.01))


def find_coverage(own: Volume, other: Volume, midline_x: float) -> Coverage:
    """Both hemispheres or one, whichever fits best. Twins have one index in both label maps."""
    theirs, found = LabelCloud.of(other), []
    for side in (BOTH, LEFT, RIGHT):
        part = on_side(own, side, midline_x)
        if not part.array.any():
            continue
        mine = LabelCloud.of(part)
        found += [
            Coverage(side, pose, (_agreement(mine, pose, other) + _agreement(theirs, np.linalg.inv(pose), part)) / 2)
            for pose in _poses(mine, theirs)
        ]
    return max(found, key=lambda one: one.agreement)


def _poses(mine: LabelCloud, theirs: LabelCloud) -> list[Array]:
    """By the headers' axes, by the labels' centres, and by closest points where those are few."""
    scale = np.sqrt(theirs.points.var(1).sum() / mine.points.var(1).sum()) or 1
    poses = [affine(scale * np.eye(3), theirs.points.mean(1) - scale * mine.points.mean(1))]
    if len(shared := np.intersect1d(mine.labels, theirs.labels)) >= 4:
        poses.append(fit_points(mine.centres(shared), theirs.centres(shared), scaled=True))
    return poses if len(shared) >= 8 else [*poses, _closest_points(mine, theirs, poses[0])]


def _closest_points(mine: LabelCloud, theirs: LabelCloud, pose: Array) -> Array:
    """Iterative closest points, both ways, and within each label."""
    own, other = (cloud.points[:, :_MATCHED] for cloud in (mine, theirs))
    own_keys, other_keys = (1e4 * cloud.labels[:_MATCHED] for cloud in (mine, theirs))
    fixed = np.vstack([other, other_keys]).T
    for _ in range(_ROUNDS):
        moved = np.vstack([move(pose, own), own_keys]).T
        forth, back = spatial.KDTree(fixed).query(moved)[1], spatial.KDTree(moved).query(fixed)[1]
        pose = fit_points(np.hstack([own, own[:, back]]), np.hstack([other[:, forth], other]), scaled=True)
    return pose


def _agreement(cloud: LabelCloud, pose: Array, labels: Volume) -> float:
    return float(np.mean(nearest(labels, move(pose, cloud.points)) == cloud.labels))


def uncovered(own: Volume, other: Volume, pose: Array, size_mm: float) -> tuple[Array, Array]:
    """For a sample of the atlas's labelled voxels: their labels, and whether the other brain has nothing near."""
    mine, theirs = LabelCloud.of(own), move(np.linalg.inv(pose), LabelCloud.of(other).points)
    return mine.labels, spatial.KDTree(theirs.T).query(mine.points.T)[0] > REACH * size_mm
