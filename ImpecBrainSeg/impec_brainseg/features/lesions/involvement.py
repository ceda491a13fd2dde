"""What a lesion or an injection covers."""

from typing import Any

import numpy as np

from ...core.atlas.model import TISSUES
from ...core.result.subject import Subject
from ...errors import InputError
from ...io.images.masks import Mask
from ...labels import Label, label_columns
from ...numerics.grid import Array, Grid, picked
from ...numerics.sampling import voxel_means
from ...numerics.separable import TRUNCATE_SIGMAS
from ...numerics.threads import thread_map
from .sizing import WHOLE_BRAIN


def involvement(subject: Subject, mask: Mask) -> list[dict[str, Any]]:
    """A row for each label, and last the total. The mask's hits come first: by layer, and most covered first."""
    files, brain = subject.files, subject.files.brain
    covered = voxel_means(mask.volume, brain.grid).padded_to(brain.grid).array
    if not (covered * brain.array).any():
        raise InputError(
            f"{mask.name} does not overlap the brain in {files.name}. Check that it was drawn on that scan."
        )
    voxel_mm3 = brain.grid.moved(files.header_to_true).voxel_mm3
    mask_mm3 = mask.volume.moved(files.header_to_true).filled_mm3
    reached = subject.atlas_grid.box_around(picked(subject.in_atlas, covered > 0), TRUNCATE_SIGMAS * subject.sigma_mm)
    has_atlas_labels = subject.has_atlas_labels
    touched = np.flatnonzero(covered)
    shares = covered.reshape(-1)[touched]

    def layer_rows(layer: str) -> list[dict[str, Any]]:
        table = files.table(layer)
        rows = []
        labels, whole = files.labels(layer).array.reshape(-1)[touched], files.counts(layer)
        part = np.bincount(labels, shares, len(whole))
        has_scores = layer == TISSUES or has_atlas_labels
        near = _labels_near(subject, layer, subject.atlas_grid.crop(reached)) if labels.any() and has_scores else []
        scored = _score_weighted(subject, layer, near, covered)
        for label in sorted(table, key=lambda label: -part[label.index]):
            weighted, share = scored.get(label, (0.0, 0.0))
            figures = {
                "volume_mm3": part[label.index] * voxel_mm3,
                "share_of_label": part[label.index] / max(whole[label.index], 1),
                "share_of_mask": min(part[label.index] * voxel_mm3 / mask_mm3, 1),
                "score_weighted_mm3": weighted * voxel_mm3,
                "score_weighted_share": share,
            }
            known = {name: round(float(value), 5) if whole[label.index] else None for name, value in figures.items()}
            if not has_scores:
                known["score_weighted_mm3"] = known["score_weighted_share"] = None
            rows.append(label_columns(layer, label) | known)
        return rows

    rows = [row for rows in thread_map(layer_rows, files.layers) for row in rows]
    total_mm3 = float(shares[brain.array.reshape(-1)[touched] > 0].sum(dtype=float) * voxel_mm3)
    total = {
        "volume_mm3": round(total_mm3, 5),
        "share_of_label": round(total_mm3 / float(np.count_nonzero(brain.array) * voxel_mm3), 5),
        "share_of_mask": round(min(total_mm3 / mask_mm3, 1), 5),
        "score_weighted_mm3": None,
        "score_weighted_share": None,
    }
    return [*sorted(rows, key=lambda row: not row["volume_mm3"]), WHOLE_BRAIN | total]


def _labels_near(subject: Subject, layer: str, reached: Grid) -> list[Label]:
    """The labels whose scores can reach the mask."""
    if layer == TISSUES:
        return list(subject.files.table(layer))
    labels = subject.atlas_layer(layer).labels
    present = set(np.unique(labels.array[labels.grid.box_around(reached.corners())]).tolist())
    return [label for label in subject.files.table(layer) if label.index in present]


def _score_weighted(
    subject: Subject, layer: str, labels: list[Label], covered: Array
) -> dict[Label, tuple[float, float]]:
    """Each label's scores summed over the mask, in voxels, and as a share of their sum everywhere."""
    found = {}
    covered = covered.reshape(-1) if layer == TISSUES else covered[subject.files.labels(layer).array > 0]
    touched = np.flatnonzero(covered)
    for label in labels:
        if layer == TISSUES:
            scores = subject.files.probability(label.abbreviation).array.reshape(-1)
            weighted = np.sum(scores[touched] * covered[touched], dtype=float)
            total = scores.sum(dtype=float)
        else:
            points, scores = subject.scores(layer).of(label, touched)
            weighted = np.sum(scores * covered[points], dtype=float)
            total = weighted and subject.scores(layer).sum_of(label)
        found[label] = float(weighted), float(weighted / (total or 1))
    return found
