"""The pose that landmarks give, and what is wrong with them if anything is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...io.points.landmarks import Landmark
from ...numerics.grid import Array, affine, mean_scale, move

FEWEST = 4
LEAST_DEPTH = 0.02  # Of the brain's size: points nearer than this to one plane cannot tell left from right.
WRONG_CLICK = 0.125  # Of the brain's size: 2.5 mm in a marmoset, five times a careful click's error.
SWAP_GAIN = 0.3  # Swapping sides must leave under this share of the squared error before it is blamed.
_MIRROR = np.diag([-1.0, 1, 1])


def fit_points(atlas_points: Array, scan_points: Array, scaled: bool = False) -> Array:
    """The least-squares pose (Umeyama's) that takes (3, N) atlas points to scan points. It never mirrors.

    scipy's `align_vectors` and ITK's rigid initialiser fit no scale.
    """
    source, target = (points - points.mean(1, keepdims=True) for points in (atlas_points, scan_points))
    left, singular_values, right = np.linalg.svd(target @ source.T)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    linear = left * signs @ right * (singular_values @ signs / np.sum(source**2) if scaled else 1)
    return affine(linear, scan_points.mean(1) - linear @ atlas_points.mean(1))


@dataclass(frozen=True, eq=False)
class Review:
    """Distances are in the atlas's millimetres. A `problem` stops a run; a `wrong` landmark is left out of the pose."""

    atlas_to_scan: Array | None = None
    distances_mm: Mapping[str, float] | None = None
    wrong: str = ""
    problem: str = ""


def _errors(atlas_points: Array, scan_points: Array, used: Array | slice = slice(None)) -> tuple[Array, Array]:
    pose = fit_points(atlas_points[:, used], scan_points[:, used], scaled=True)
    return pose, np.linalg.norm(move(pose, atlas_points) - scan_points, axis=0)


def _depth(points: Array) -> float:
    return float(np.linalg.svd(points - points.mean(1, keepdims=True), compute_uv=False)[2] / points.shape[1] ** 0.5)


def review(clicks: Mapping[str, Array], landmarks: Sequence[Landmark], size_mm: float) -> Review:
    """Judge placed landmarks by their shape alone, whatever the scan's scale."""
    placed = [landmark for landmark in landmarks if landmark.id in clicks]
    ids = [landmark.id for landmark in placed]
    if len(placed) < FEWEST:
        return Review(problem=f"{len(placed)} of the landmarks are placed. Place at least {FEWEST}, or none.")
    atlas_points = np.array([landmark.position for landmark in placed]).T
    scan_points = np.array([clicks[landmark.id] for landmark in placed], float).T
    if _depth(atlas_points) < LEAST_DEPTH * size_mm:
        return Review(problem=f"{', '.join(ids)} lie in one plane, which leaves the sides open. Place another.")
    if (
        len(np.unique(scan_points.round(9), axis=1).T) < FEWEST
        or _depth(scan_points) <= 1e-4 * np.ptp(scan_points, 1).max()
    ):
        return Review(problem="the landmarks lie on one spot or in one slice. Place each on its own structure.")

    pose, errors = _errors(atlas_points, scan_points)
    kept = [np.arange(len(ids)) != left_out for left_out in range(len(ids))] if len(ids) > FEWEST else []
    without = [(*_errors(atlas_points, scan_points, used), used) for used in kept]
    best = min(without, key=lambda fit: np.sum((fit[1][fit[2]] / (mean_scale(fit[0]) or 1e-12)) ** 2), default=None)
    # One point left out takes three of the fit's 3 N - 7 degrees of freedom with it.
    by_outlier = np.sum(best[1][best[2]] ** 2) * (3 * len(ids) - 7) / (3 * len(ids) - 10) if best else np.inf
    swapped, by_swap = _best_swap(placed, atlas_points, scan_points)
    problem = wrong = ""
    if by_swap < SWAP_GAIN * np.sum(errors**2) and SWAP_GAIN * by_swap <= by_outlier + (0.01 * size_mm) ** 2:
        problem = f"{swapped} look swapped (left is on the right). Swap them, or check that the scan is not mirrored."
    elif best:
        far_mm, rest_mm = best[1][~best[2]][0], np.sqrt(np.mean(best[1][best[2]] ** 2))
        if far_mm > max(WRONG_CLICK * size_mm * mean_scale(best[0]), 3.5 * rest_mm):
            pose = best[0]
            errors = best[1]
            wrong = ids[int(np.argmin(best[2]))]
    return Review(pose, dict(zip(ids, (errors / (mean_scale(pose) or 1)).tolist(), strict=True)), wrong, problem)


def _best_swap(placed: Sequence[Landmark], atlas_points: Array, scan_points: Array) -> tuple[str, float]:
    """The exchange of sides that fits best, in words, and its squared error."""
    ids = [landmark.id for landmark in placed]
    pairs = [(own, ids.index(mark.twin)) for own, mark in enumerate(placed) if mark.twin in ids[own + 1 :]]
    words = [f"{ids[first]} and {ids[second]}" for first, second in pairs]
    trials = {}
    for (first, second), phrase in zip(pairs, words, strict=True):
        order = list(range(len(ids)))
        order[first], order[second] = second, first
        trials[phrase] = atlas_points[:, order]
    all_pairs = ", and ".join(words) + ("," if len(words) > 1 else "")
    trials[all_pairs or "the sides"] = _MIRROR @ atlas_points
    errors = {phrase: float(np.sum(_errors(points, scan_points)[1] ** 2)) for phrase, points in trials.items()}
    return min(errors.items(), key=lambda item: item[1])
