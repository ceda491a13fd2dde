"""What an aligned CT adds to a result."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...core.quality.verdict import FAIL
from ...core.result import layout
from ...core.result.files import ResultFiles
from ...io.images import nifti
from ...io.surfaces.gifti import encode_bone_surface
from ...numerics.grid import Volume, move
from .fit import CtFit, fit_ct
from .image import Ct
from .skull import bone_level, skull_mask, skull_surfaces
from .verdict import judge_ct

HEAD_MARGIN = 0.75  # Of the brain's size. It holds the orbits and the ear canals.


@dataclass(frozen=True, eq=False)
class AlignedCt:
    """`record` goes into run.json. `head` is the CT in the scan's header frame, as well as it could be placed."""

    record: dict[str, Any]
    files: dict[str, bytes]
    fit: CtFit | None = None
    head: Volume | None = None


def align_ct(files: ResultFiles, ct: Ct) -> AlignedCt:
    """A failed alignment gives no file and no matrix, so that nothing can be measured on it."""
    fit = fit_ct(files, ct)
    quality = judge_ct(fit.measures if fit else None, files.run["quality"]["verdict"])
    record = {"file": ct.name, **asdict(quality), "ct_to_scan_lps": None, "warnings": []}
    if not fit:
        return AlignedCt(record, {})
    to_header = np.linalg.inv(files.header_to_true)
    whole = ct.volume.moved(np.linalg.inv(fit.scan_to_ct) @ ct.to_true)
    head = whole.crop(whole.grid.box_around(fit.brain.surface(2000)[0], HEAD_MARGIN * fit.brain.size_mm))
    in_header = head.moved(to_header)
    if quality.verdict == FAIL:
        return AlignedCt(record, {}, fit, in_header)
    record["ct_to_scan_lps"] = (to_header @ np.linalg.inv(fit.scan_to_ct) @ ct.to_true).tolist()
    level = bone_level(head, fit)
    added = {
        layout.CT: nifti.encode(in_header),
        layout.SKULL: nifti.encode(skull_mask(level, head.grid).moved(to_header)),
    }
    try:
        surfaces = skull_surfaces(level, fit.brain)
    except ImportError:
        surfaces = {}
        record["warnings"] = ["The skull's surfaces need VTK. Install it with `pip install vtk`, and add the CT again."]
    order = -1 if np.linalg.det(to_header) < 0 else 1
    for kind, (points, triangles) in surfaces.items():
        added[layout.SKULL_SURFACES[kind]] = encode_bone_surface(move(to_header, points), triangles[:, ::order])
    return AlignedCt(record, added, fit, in_header)
