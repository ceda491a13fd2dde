"""The features that add to a result, and what of theirs outlasts a new segmentation of the same scan."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.result.files import ResultFiles
from ..core.result.folder import read_result, read_run
from ..core.result.layout import RUN
from ..core.result.parts import ResultPart
from ..core.result.rating import RATING_KEY, stored_rating
from ..core.result.record import RunRecord
from ..core.result.report import with_report
from ..core.result.subject import Subject
from ..errors import InputError
from ..numerics.sampling import sample
from .alignment.part import ALIGNMENTS_PART
from .cortex.part import CORTEX_PART
from .ct.part import CT_PART
from .diffusion.part import DIFFUSION_PART
from .surgery.frame import FRAME_PART

PARTS: Sequence[ResultPart[Any]] = (CORTEX_PART, DIFFUSION_PART, CT_PART, ALIGNMENTS_PART, FRAME_PART)
"""In the order of their sections in the report."""

SAME_EDGES = 0.98  # The correlation of two images' gradients. A shift of half a voxel takes it well below this.


def inheriting(subject: Subject, earlier: ResultFiles) -> tuple[ResultFiles, list[str]]:
    """A new result's files with an earlier one's rating and the parts that belong to the scan, and what to tell."""
    files, notes = subject.files, []
    if (rating := stored_rating(earlier.record)) and RATING_KEY not in files.record.entries:
        files = files.revised({}, files.record.with_entry(RATING_KEY, rating))
    parts = [part for part in parts_of_scan(earlier.record) if not part.entry(files)]
    named = " and ".join(part.of_scan for part in parts)
    if parts and _is_same_scan(files, earlier):
        notes.append(f"{files.name} keeps {named} of the earlier result.")
        for part in parts:
            own = {suffix: data for suffix, data in earlier.files.items() if part.owns(suffix)}
            files = part.stored(files, part.entry(earlier), own)
    elif parts:
        notes.append(f"{files.name} loses {named} of the earlier result: its scan, or its true size, was another.")
    return files if files is subject.files else with_report(subject.with_files(files), PARTS), notes


def parts_of_scan(record: RunRecord) -> list[ResultPart[Any]]:
    """A CT that failed has no files, and so nothing to keep."""
    return [one for one in PARTS if one.of_scan and one.key in record.entries and any(map(one.owns, record.files))]


def replacing(subject: Subject, folder: Path) -> tuple[ResultFiles, list[str]]:
    """`inheriting` from the result of this name in a folder. A damaged one must not stop its own replacement."""
    run_file = folder / f"{subject.files.name}_{RUN}"
    try:
        earlier = read_run(run_file) if run_file.exists() else None
        has_any = earlier and (parts_of_scan(earlier) or RATING_KEY in earlier.entries)
        return inheriting(subject, read_result(run_file)) if has_any else (subject.files, [])
    except InputError as error:
        return subject.files, [f"Nothing is kept of the earlier result, such as a frame or a CT. {error}"]


def _is_same_scan(new: ResultFiles, earlier: ResultFiles) -> bool:
    """Its checksum changes when it is saved anew or opened in Slicer, so its edges are compared too."""
    if not np.allclose(new.header_to_true, earlier.header_to_true, atol=1e-4):
        return False
    if new.record.input.sha256 == earlier.record.input.sha256 and new.grid.matches(earlier.grid):
        return True
    points, steps = new.brain.filled_points(every=7), new.grid.matrix[:3, :3].T[:, :, None]
    edges = [
        np.concatenate([sample(scan, points + step) - sample(scan, points) for step in steps])
        for scan in (new.corrected, earlier.corrected)
    ]
    return bool(edges[0] @ edges[1] > SAME_EDGES * np.linalg.norm(edges[0]) * np.linalg.norm(edges[1]))
