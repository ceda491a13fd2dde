"""A result after its user has changed a layer's labels."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...core.atlas.model import AREAS, REGIONS, TISSUES
from ...core.labelling.scores import Scores
from ...core.labelling.volumes import ABSENT, CAVEAT_FRACTION, FEWEST_VOXELS, LESION, SMALL, lesion_figures
from ...core.result import layout
from ...core.result.caveats import EDITED
from ...core.result.files import ResultFiles, typed_rows
from ...core.result.parts import ResultPart
from ...core.result.record import Edit
from ...core.result.subject import Subject
from ...io.files import decode
from ...io.tables import tsv
from ...numerics.grid import Array, Volume, bounding_box


def edited(subject: Subject, layer: str, labels: Array, parts: Sequence[ResultPart[Any]]) -> ResultFiles:
    """`labels` are on the scan's whole grid. If they are the stored ones, the same files come back.

    Of `parts`, those that the edit outdates are refreshed or dropped.
    """
    files = subject.files
    changed = labels != _whole(files, layout.labels_file(layer))
    if not changed.any():
        return files
    box = tuple(
        slice(min(old.start, new.start), max(old.stop, new.stop))
        for old, new in zip(files.brain.box_in(files.grid), bounding_box(changed, 1), strict=True)
    )
    grid, changed = files.grid.crop(box), changed[box]

    def stored(suffix: str) -> Array:
        return files.in_brain(suffix).padded_to(grid).array

    layers = {layer: np.ascontiguousarray(labels[box])}
    if layer == AREAS and REGIONS in files.layers:
        regions = stored(layout.labels_file(REGIONS))
        layers[REGIONS] = np.where(changed, _region_of_area(subject)[layers[AREAS]], regions).astype(regions.dtype)
    labelled = np.any([layers.get(name, stored(layout.labels_file(name))) > 0 for name in files.layers], axis=0)
    before = stored(layout.MASK) > 0
    # Only tissues fill the brain, so without them a voxel with no label may still be brain.
    mask = np.where(changed, labelled, before) if TISSUES in files.layers else before | labelled
    images = {layout.MASK: mask}
    for label in files.table(TISSUES) if layer == TISSUES else ():
        suffix = layout.probability_file(label.abbreviation)
        images[suffix] = np.where(changed, layers[TISSUES] == label.index, stored(suffix)).astype(np.float32)
    if layer == AREAS and layout.CONFIDENCE in files.files:
        images[layout.CONFIDENCE] = confidence = stored(layout.CONFIDENCE) * ~changed
        painted = Volume(layers[AREAS] * changed, grid)
        if painted.array.any() and subject.has_atlas_labels:
            points, own = files.mapping.to_atlas(painted.filled_points()), painted.array[painted.array > 0]
            confidence[painted.array > 0] = Scores(subject.atlas_layer(AREAS), subject.sigma_mm, points, own).of_own()

    content = dict(files.files)
    content.setdefault(layout.UNEDITED_VOLUMES, files.files[layout.VOLUMES])
    for name, array in layers.items():
        content.setdefault(layout.unedited_file(name), files.files[layout.labels_file(name)])
        content |= files.encoder.layer(name, Volume(array, grid), files.table(name))
    content |= {suffix: files.encoder.image(Volume(array, grid)) for suffix, array in images.items()}
    voxel_mm3 = grid.moved(files.header_to_true).voxel_mm3
    in_lesion = stored(layout.LESION_MASK) > 0 if files.lesion else np.zeros(grid.shape, bool)
    rows = _volume_rows(files, typed_rows(decode(content[layout.UNEDITED_VOLUMES])), layers, in_lesion, voxel_mm3)
    content[layout.VOLUMES] = tsv.format_table(rows, layout.VOLUME_COLUMNS).encode()

    outdated = [part for part in parts if part.is_outdated_by(files, layers)]
    edit = Edit(
        layer=layer,
        date=datetime.now(UTC).isoformat(timespec="seconds"),
        voxels_changed=int(changed.sum()),
        dropped_cortex=any(part.key == "cortex" for part in outdated),
    )
    record = files.record
    brain_mm3 = round(record.brain_mm3 + (int(mask.sum()) - int(before.sum())) * voxel_mm3, 3)
    record = replace(
        record,
        edits=[*record.edits, edit],
        brain_box_ijk=[[along.start, along.stop] for along in box[::-1]],
        quality=replace(record.quality, measures={**record.quality.measures, "brain_mm3": brain_mm3}),
    )
    files = ResultFiles.of(files.name, content, record)
    for part in outdated:
        files = files.revised(part.refresh(files)) if part.refresh else part.stored(files, None, {})
    return files


def _whole(files: ResultFiles, suffix: str) -> Array:
    return files.in_brain(suffix).padded_to(files.grid).array


def _region_of_area(subject: Subject) -> Array:
    """By an area's index, the region that holds most of it."""
    files = subject.files
    areas, regions = (
        (subject.atlas_layer(name).labels if subject.has_atlas_labels else files.labels(name)).array
        for name in (AREAS, REGIONS)
    )
    counts = np.zeros([max(label.index for label in files.table(name)) + 1 for name in (AREAS, REGIONS)], np.int32)
    np.add.at(counts, (areas[areas > 0], regions[areas > 0]), 1)
    return np.asarray(counts.argmax(1))


def _volume_rows(
    files: ResultFiles, unedited: list[dict[str, Any]], layers: dict[str, Array], in_lesion: Array, voxel_mm3: float
) -> list[dict[str, Any]]:
    """Counted from the unedited rows, so that an edit and its undoing leave the numbers as they were."""
    counts = {
        name: np.bincount(array.reshape(-1), minlength=max(label.index for label in files.table(name)) + 1)
        for name, array in layers.items()
    }
    lost = {name: np.bincount(array[in_lesion], minlength=len(counts[name])) for name, array in layers.items()}
    rows = []
    for row, first in zip(files.volumes, unedited, strict=True):
        if row["layer"] not in layers:
            rows.append(row)
            continue
        count = int(counts[row["layer"]][row["index"]])
        gained_mm3 = round(count * voxel_mm3, 4) - (first["volume_mm3"] or 0)
        injured = int(lost[row["layer"]][row["index"]])
        if max(abs(gained_mm3), abs(injured * voxel_mm3 - (first.get("lesion_mm3") or 0))) < voxel_mm3 / 2:
            rows.append(first | {"cut": row["cut"]})
            continue
        caveats = [word for word in first.get("caveat", "").split() if word not in (ABSENT, SMALL)]
        caveats += [LESION] * (injured > CAVEAT_FRACTION * count and LESION not in caveats)
        exact_mm3 = max((first.get("subvoxel_volume_mm3") or 0) + gained_mm3, 0) if count else 0.0
        figures = {
            "volume_mm3": round(count * voxel_mm3, 4),
            "subvoxel_volume_mm3": round(exact_mm3, 5) if "subvoxel_volume_mm3" in first else None,
            "caveat": " ".join([*caveats, *[SMALL] * (count < FEWEST_VOXELS), EDITED]),
            **lesion_figures(count if "spared_mm3" in first else None, injured, voxel_mm3),
        }
        rows.append(row | figures)
    return [dict.fromkeys(layout.VOLUME_COLUMNS) | row for row in rows]
