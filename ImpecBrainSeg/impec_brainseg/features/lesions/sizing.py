"""A result's own lesion: its size, its swelling, the midline's shift, and the labels that it involves."""

from typing import Any

import numpy as np

from ...core.injury.model import FLUID
from ...core.result.subject import Subject
from ...errors import InputError, rounded
from ...labels import Label, label_columns
from ...numerics.grid import Array, Volume, mean_scale, move
from ...numerics.mapping import jacobian
from ...numerics.sampling import nearest, sample
from ...numerics.separable import regrid

WHOLE_BRAIN = label_columns("total", Label(0, "the whole brain", "total", "", ""))
FIGURES = ("lesion_mm3", "fluid_mm3", "corrected_mm3", "spared_mm3", "share_of_label", "midline_shift_mm")
ANCHOR_SIGMA = 0.06  # Of the brain's size. The midline is held by the skull to about this depth.
MOST_SHIFTED = 98  # a percentile of the midline

Row = dict[str, Any]


def lesion_rows(subject: Subject) -> list[Row]:
    """The whole brain's row, and then one for each label that the lesion reaches, largest first."""
    files, lesion = subject.files, subject.files.lesion
    if not lesion:
        _check_searched(subject)
        lesion = files.brain.with_array(np.zeros_like(files.brain.array))
    inside, fluid, brain = lesion.array > 0, lesion.array == FLUID, files.brain.array > 0
    voxel_mm3 = files.grid.moved(files.header_to_true).voxel_mm3
    in_scan, healthy_mm3 = _before_injury(subject, lesion)

    def figures(within: Array, before_mm3: float) -> Row:
        whole, lost, wet = (np.count_nonzero(within & one) for one in (True, inside, fluid))
        values = (lost * voxel_mm3, wet * voxel_mm3, before_mm3, (whole - lost) * voxel_mm3, lost / whole)
        return dict.fromkeys(FIGURES) | {name: round(float(one), 4) for name, one in zip(FIGURES, values, strict=False)}

    rows = []
    for layer, table in files.tables.items():
        labels = files.labels(layer)
        hit, before = set(np.unique(labels.array[inside]).tolist()), nearest(labels, in_scan)
        rows += [
            label_columns(layer, one) | figures(labels.array == one.index, healthy_mm3[before == one.index].sum())
            for one in table
            if one.index in hit
        ]
    total: Row = WHOLE_BRAIN | figures(brain, healthy_mm3.sum()) | {"midline_shift_mm": _midline_shift_mm(subject)}
    if (outside_mm3 := files.record.lesion_mm3 - total["lesion_mm3"]) > max(0.02 * total["lesion_mm3"], voxel_mm3 / 2):
        subject.notes.append(
            f"{rounded(outside_mm3)} mm3 of the lesion's mask lie outside the brain, and are not counted."
        )
    return [total, *sorted(rows, key=lambda row: -row["lesion_mm3"])]


def _check_searched(subject: Subject) -> None:
    """No lesion is an answer only if one was looked for."""
    record = subject.files.record
    if not record.quality.measures.get("was_searched"):
        cause = (
            "from a scan that hardly matches the atlas" if record.options.lesion_search else "with --no-lesion-search"
        )
        cause = "by an earlier release" if record.predates_search else cause
        raise InputError(
            f"{subject.files.name} holds no lesion, and was not searched for one: it was made {cause}. "
            "Segment the scan again, or give a mask to `involvement`."
        )


def _before_injury(subject: Subject, lesion: Volume) -> tuple[Array, Array]:
    """Where the atlas's voxels lie that fall in the lesion, and the true volume that each would have in health.

    That is its mirror image's. Where that is injured too, or missing, it is the usual one in this brain.
    """
    files, mask = subject.files, subject.atlas_mask
    points = mask.filled_points().astype(np.float32)
    in_scan = files.mapping.to_scan(points)
    inside = (nearest(lesion, in_scan) > 0) & (nearest(files.brain, in_scan) > 0)
    determinants = jacobian(files.mapping.forward)
    mirrored = points[:, inside]
    mirrored[0] = 2 * subject.midline_mm - mirrored[0]
    twins = files.mapping.to_scan(mirrored)
    has_twin = (nearest(files.brain, twins) > 0) & ~subject.caveats.is_at_lesion(twins)
    local = np.where(has_twin, sample(determinants, mirrored), np.median(sample(determinants, points[:, ::11])))
    scale = mean_scale(files.header_to_true @ files.mapping.atlas_to_scan)
    return in_scan[:, inside], local.astype(float) * scale**3 * mask.grid.voxel_mm3


def _midline_shift_mm(subject: Subject) -> float | None:
    """How far the midline bows towards the animal's right, from the plane through its rim. None for one hemisphere."""
    files, mask = subject.files, subject.atlas_mask
    if files.record.start.hemisphere:
        return None
    points = mask.filled_points()
    points = points[:, np.abs(points[0] - subject.midline_mm) <= 0.6 * mask.grid.spacing_mm.max()]
    points[0] = subject.midline_mm
    coarse = mask.grid.with_spacing(ANCHOR_SIGMA * subject.size_mm / 2)
    depth = sample(regrid(mask, coarse, ANCHOR_SIGMA * subject.size_mm, zero_outside=True), points)
    in_scan = files.mapping.to_scan(points)
    seen = files.grid.contains(in_scan)
    rim, inner = seen & (depth < 0.75), seen & (depth > 0.9)
    if seen.mean() < 0.5 or min(rim.sum(), inner.sum()) < 20:
        return None
    in_true = move(files.header_to_true, in_scan)
    in_true -= in_true[:, rim].mean(1, keepdims=True)
    normal = np.linalg.eigh(np.cov(in_true[:, rim]))[1][:, 0]
    rightwards = -(files.header_to_true @ files.mapping.atlas_to_scan)[:3, 0]
    shifts_mm = np.sign(normal @ rightwards) * normal @ in_true[:, inner]
    return round(float(max(np.percentile(shifts_mm, [100 - MOST_SHIFTED, MOST_SHIFTED]), key=abs)), 2)


def describe_lesion(total: Row) -> str:
    if not total["lesion_mm3"]:
        return "No lesion was found. A small or faint one can be missed: look at the scan."
    text = (
        f"The lesion has {rounded(total['lesion_mm3'])} mm3, of which {rounded(total['fluid_mm3'])} are fluid. "
        f"Corrected for swelling or collapse, it stands for {rounded(total['corrected_mm3'])} mm3 of healthy brain."
    )
    if shift_mm := total["midline_shift_mm"]:
        text += f" The midline bows {abs(shift_mm):.2f} mm to the {'right' if shift_mm > 0 else 'left'}."
    return text
