"""Spectral clustering of connectivity profiles for each number of clusters, with split-half validation."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics import clustering
from ...numerics.grid import Array
from .profiles import joined

MIN_REPLICATION = 0.15  # Noise gives about 0, and the many targets that reach no cluster dilute a real contrast.
MIN_SEPARATION = 2.0  # Cohen's d. A mixture of two equal Gaussians that are any closer is unimodal.
MAX_BETWEEN = 0.12  # An even gradient gives 1/6, and a sharp border nearly 0.
MIN_CONSISTENCY = 0.5
_VALIDITY_INDEX_SIGNS = {"silhouette": 1, "calinski_harabasz": 1, "davies_bouldin": -1, "eigengap": 1}


@dataclass(frozen=True, eq=False)
class Split:
    parts: Array
    measures: dict[str, Any]


def _cross_validate(train: Array, test: Array, parts: Array) -> tuple[float, float, float]:
    """For the worst pair of clusters found in `train`: replication, separation and the fraction between them.

    Replication is the cosine between the centroids' differences in the two halves; the other two are of `test`,
    projected on that difference. Spatially smooth noise gives stable clusters, but their contrast does not replicate.
    """
    means = []
    for half in (train, test):
        # The mean profile is projected out: its weight only reflects the noise level.
        common = half.mean(0) / (np.linalg.norm(half.mean(0)) + 1e-30)
        own = clustering.part_means(half, parts)
        means.append(own - np.outer(own @ common, common))
    projections = test @ means[0].T.astype(np.float32)
    metrics = []
    for first, second in itertools.combinations(range(parts.max() + 1), 2):
        train_contrast, test_contrast = (one[first] - one[second] for one in means)
        high, low = ((projections[:, first] - projections[:, second])[parts == part] for part in (first, second))
        gap, middle = high.mean() - low.mean(), (high.mean() + low.mean()) / 2
        replication = (
            train_contrast @ test_contrast / (np.linalg.norm(train_contrast) * np.linalg.norm(test_contrast) + 1e-30)
        )
        separation = gap / (np.sqrt((high.var() + low.var()) / 2) + 1e-12)
        metrics.append((replication, separation, np.mean(np.abs(np.append(high, low) - middle) < abs(gap) / 6)))
    replications, separations, betweens = np.transpose(metrics)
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
        trials = [_cross_validate(halves[0], halves[1], first), _cross_validate(halves[1], halves[0], second)]
        replication, separation, between = np.mean(trials, 0).tolist()
        calinski_harabasz, davies_bouldin = clustering.scatter_indices(whole, parts)
        agreements = [clustering.adjusted_rand(*pair) for pair in itertools.combinations(own, 2)]
        smallest_mm3 = float(np.bincount(parts, volumes_mm3).min())
        is_real = replication >= MIN_REPLICATION and separation >= MIN_SEPARATION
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
    """Each cluster validity index votes for one of the supported numbers of clusters."""
    rows = [split.measures for split in splits.values() if split.measures["supported"]]
    if not rows:
        return Counter()
    return Counter(
        rows[np.argmax([sign * row[name] for row in rows])]["parts"] for name, sign in _VALIDITY_INDEX_SIGNS.items()
    )


def split_warnings(split: Split, name: str) -> list[str]:
    measures, notes = split.measures, []
    if not measures["supported"]:
        notes.append(f"The data do not support {measures['parts']} parts of {name}: they may be noise. See the table.")
    elif measures["between"] > MAX_BETWEEN:
        notes.append(f"Many profiles lie between two parts: {name} may hold a gradient, which has no true border.")
    if measures["consistency"] is not None and measures["consistency"] < MIN_CONSISTENCY:
        notes.append(f"The animals' own parts disagree (adjusted Rand {measures['consistency']:.2f}). Try each alone.")
    return notes
