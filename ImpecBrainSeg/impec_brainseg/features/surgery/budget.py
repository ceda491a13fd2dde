"""The error budget of a target: each source as a bound that holds nine times in ten, and their total."""

import math

import numpy as np

from ...core.atlas.model import AREAS
from ...core.result.subject import Subject
from ...numerics.grid import Array, bounding_box
from ..queries.agreement import Agreement
from .tracks import LayerLabel, Row

# From a Gaussian error's root mean square to that bound, if it all lies along one axis. If not, the bound is smaller.
RMS_TO_BOUND = 1.645


def error_figures(subject: Subject, agreement: Agreement, target: Array, frame_rms_mm: float | None) -> Row:
    """The sources are independent, so their squares add. One that is not known is None, and the total lacks it."""
    area = agreement.label_at(AREAS, target, "") if agreement.compares(AREAS) else None
    bounds_mm = {
        "frame_bound_mm": None if frame_rms_mm is None else round(RMS_TO_BOUND * frame_rms_mm, 2),
        "registration_error_mm": subject.files.error_mm(target),
        "atlas_error_mm": agreement.border_error_mm(area) if area else None,
    }
    known_mm = [one for one in bounds_mm.values() if one is not None]
    return bounds_mm | {
        "total_error_mm": round(math.hypot(*known_mm), 2) if known_mm else None,
        "total_is_complete": len(known_mm) == len(bounds_mm),
    }


def border_mm(subject: Subject, aim: LayerLabel, target: Array, is_cortical: bool) -> float | None:
    """From the target to the edge of its label. In the cortex, only an edge with other cortex counts."""
    labels = subject.files.labels(aim[0])
    labels = labels.crop(box := bounding_box(labels.array == aim[1].index, 1))
    beyond = labels.array != aim[1].index
    if is_cortical:
        beyond &= subject.files.labels(AREAS).array[box] > 0
    if not beyond.any():
        return None
    offsets = subject.files.header_to_true[:3, :3] @ (labels.with_array(beyond).filled_points() - target[:, None])
    return round(max(float(np.linalg.norm(offsets, axis=0).min() - subject.half_voxel_mm), 0), 2)
