"""Splitting profiles into each number of parts, and judging which number the data support."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics import clustering
from ...numerics.grid import Array
from .profiles import joined

LEAST_REPLICATION = 0.15  # Noise gives about 0, and the many targets that join no part dilute a real contrast.
LEAST_SEPARATION = 2.0  # Two equal normal heaps that are any closer make a single peak.
MOST_BETWEEN = 0.12  # An even gradient gives 1/6, and a sharp border nearly 0.
LEAST_CONSISTENCY = 0.5
_VOTERS = {"silhouette": 1, "calinski_harabasz": 1, "davies_bouldin": -1, "eigengap": 1}


@dataclass(frozen=True, eq=False)
class Split:
    parts: Array
    measures: dict[str, Any]


def _held_out(found_in: Array, tried_in: Array, parts: Array) -> tuple[float, float, float]:
    """Replication, separation and share between, for the worst pair of parts found in one half and tried in the other.

    Smooth noise gives tidy parts, and much the same ones in both halves; but what tells them apart does not recur.
    """
    means = []
    for half in (found_in, tried_in):
        # More or less of the common profile is only more or less noise.
        common = half.mean(0) / (np.linalg.norm(half.mean(0)) + 1e-30)
        own = clustering.part_means(half, parts)
        means.append(own - np.outer(own @ common, common))
    along = tried_in @ means[0].T.astype(np.float32)
    figures = []
    for first, second in itertools.combinations(range(parts.max() + 1), 2):
        found, tried = (one[first] - one[second] for one in means)
        high, low = ((along[:, first] - along[:, second])[parts == part] for part in (first, second))
        gap, middle = high.mean() - low.mean(), (high.mean() + low.mean()) / 2
        replication = found @ tried / (np.linalg.norm(found) * np.linalg.norm(tried) + 1e-30)
        separation = gap / (np.sqrt((high.var() + low.var()) / 2) + 1e-12)
        figures.append((replication, separation, np.mean(np.abs(np.append(high, low) - middle) < abs(gap) / 6)))
    replications, separations, betweens = np.transpose(figures)
    return replications.min(), separations.min(), betweens.max()


def try_splits(
    animals: Sequence[Array], volumes_mm3: Array, counts: Sequence[int], least_mm3: float, seed: int
) -> dict[int, Split]:
    """`animals` have (2, patches, targets) profiles, and `volumes_mm3` are the patches'."""
    whole = joined([one.sum(0) for one in animals])
    halves = [joined([one[half] for one in animals]) for half in (0, 1)]
    alone = [joined([one.sum(0)]) for one in animals] if len(animals) > 1 else []
    similarity = whole @ whole.T
    distances = np.sqrt(np.maximum(2 - 2 * similarity, 0))
    values, vectors = clustering.spectrum(similarity, max(counts) + 1)
    others = [clustering.spectrum(rows @ rows.T, max(counts))[1] for rows in (*halves, *alone)]
    splits = {}
    for count in counts:
        parts = clustering.spectral_parts(vectors, count, seed)
        first, second, *own = (clustering.spectral_parts(one, count, seed) for one in others)
        trials = [_held_out(halves[0], halves[1], first), _held_out(halves[1], halves[0], second)]
        replication, separation, between = np.mean(trials, 0).tolist()
        calinski_harabasz, davies_bouldin = clustering.scatter_indices(whole, parts)
        agreements = [clustering.adjusted_rand(*pair) for pair in itertools.combinations(own, 2)]
        smallest_mm3 = float(np.bincount(parts, volumes_mm3).min())
        is_real = replication >= LEAST_REPLICATION and separation >= LEAST_SEPARATION
        measures = {
            "parts": count,
            "supported": is_real and smallest_mm3 >= least_mm3,
            "replication": replication,
            "separation": separation,
            "between": between,
            "stability": clustering.adjusted_rand(first, second),
            "consistency": float(np.mean(agreements)) if agreements else None,
            "smallest_mm3": smallest_mm3,
            "silhouette": clustering.silhouette(distances, parts),
            "calinski_harabasz": calinski_harabasz,
            "davies_bouldin": davies_bouldin,
            "eigengap": float(values[count - 1] - values[count]),
        }
        splits[count] = Split(parts, measures)
    return splits


def votes(splits: dict[int, Split]) -> Counter[int]:
    """Each index votes for one of the supported numbers."""
    rows = [split.measures for split in splits.values() if split.measures["supported"]]
    if not rows:
        return Counter()
    return Counter(rows[np.argmax([sign * row[name] for row in rows])]["parts"] for name, sign in _VOTERS.items())


def doubts(split: Split, name: str) -> list[str]:
    measures, notes = split.measures, []
    if not measures["supported"]:
        notes.append(f"The data do not support {measures['parts']} parts of {name}: they may be noise. See the table.")
    elif measures["between"] > MOST_BETWEEN:
        notes.append(f"Many profiles lie between two parts: {name} may hold a gradient, which has no true border.")
    if measures["consistency"] is not None and measures["consistency"] < LEAST_CONSISTENCY:
        notes.append(f"The animals' own parts disagree (adjusted Rand {measures['consistency']:.2f}). Try each alone.")
    return notes
