"""How much of an injection lies in each label, if it is a sphere. Real spread is wider, and follows the fibres."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.result.subject import Subject
from ...errors import InputError
from ...labels import label_columns
from ...numerics.grid import Array
from .tracks import LayerLabel, Row, labels_at


def sphere_radius_mm(volume_ul: float) -> float:
    return float((3 * volume_ul / 4 / np.pi) ** (1 / 3))


def injected(subject: Subject, target: Array, volume_ul: float) -> list[Row]:
    if volume_ul > (brain_ul := subject.files.record.brain_mm3):
        raise InputError(
            f"--injection is {volume_ul:g} microlitres, and the whole brain holds {brain_ul:.0f}. "
            "Give microlitres: 500 nanolitres are 0.5."
        )
    offsets = (np.indices((24,) * 3).reshape(3, -1) - 11.5) / 12
    offsets = offsets[:, np.linalg.norm(offsets, axis=0) <= 1] * sphere_radius_mm(volume_ul)
    points = target[:, None] + np.linalg.inv(subject.files.header_to_true[:3, :3]) @ offsets
    rows = []
    for layer, table in subject.files.tables.items():
        shares = Counter(labels_at(subject, layer, points).tolist())
        reached = sorted((one for one in table if shares[one.index]), key=lambda one: -shares[one.index])
        rows += [
            label_columns(layer, one) | {"share": round(shares[one.index] / points.shape[1], 3)} for one in reached
        ]
    return rows


def share_in(injection: Sequence[Row], aim: LayerLabel | None) -> float:
    return float(
        sum(row["share"] for row in injection if aim and (row["layer"], row["index"]) == (aim[0], aim[1].index))
    )
