"""What an aligned CT adds to a result."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...core.quality.verdict import FAIL, Quality
from ...core.result.files import ResultFiles
from ...io.images import nifti
from ...io.surfaces.gifti import encode_bone_surface
from ...numerics.grid import Volume, move
from .fit import CtFit, fit_ct
from .image import Ct
from .skull import bone_level, skull_mask, skull_surfaces
from .verdict import judge_ct

CT, SKULL, CT_PICTURE = "desc-aligned_CT.nii.gz", "desc-skull_mask.nii.gz", "desc-aligned_CT.png"
SKULL_SURFACES = {kind: f"desc-{kind}_skull.surf.gii" for kind in ("outer", "inner")}
HEAD_MARGIN = 0.75  # Of the brain's size. It holds the orbits and the ear canals.


@dataclass(frozen=True, kw_only=True)
class CtEntry:
    """Only an alignment that did not fail has a matrix."""

    file: str
    verdict: str
    reasons: Sequence[str]
    measures: Mapping[str, float]
    ct_to_scan_lps: Sequence[Sequence[float]] | None = None
    warnings: Sequence[str] = ()

    @property
    def quality(self) -> Quality:
        return Quality(self.verdict, list(self.reasons), dict(self.measures))


@dataclass(frozen=True, eq=False)
class AlignedCt:
    """`head` is the CT in the scan's header frame, as well as it could be placed."""

    entry: CtEntry
    files: dict[str, bytes]
    fit: CtFit | None = None
    head: Volume | None = None


def align_ct(files: ResultFiles, ct: Ct) -> AlignedCt:
    """A failed alignment gives no file and no matrix, so that nothing can be measured on it."""
    fit = fit_ct(files, ct)
    quality = judge_ct(fit.measures if fit else None, files.record.quality.verdict)
    entry = CtEntry(file=ct.name, warnings=list(ct.notes), **asdict(quality))
    if not fit:
        return AlignedCt(entry, {})
    to_header = np.linalg.inv(files.header_to_true)
    whole = ct.volume.moved(np.linalg.inv(fit.scan_to_ct) @ ct.to_true)
    head = whole.crop(whole.grid.box_around(fit.brain.surface(2000)[0], HEAD_MARGIN * fit.brain.size_mm))
    in_header = head.moved(to_header)
    if quality.verdict == FAIL:
        return AlignedCt(entry, {}, fit, in_header)
    entry = replace(entry, ct_to_scan_lps=(to_header @ np.linalg.inv(fit.scan_to_ct) @ ct.to_true).tolist())
    level = bone_level(head, fit)
    added = {
        CT: nifti.encode(in_header),
        SKULL: nifti.encode(skull_mask(level, head.grid).moved(to_header)),
    }
    try:
        surfaces = skull_surfaces(level, fit.brain)
    except ImportError:
        surfaces = {}
        note = "The skull's surfaces need VTK. Install it with `pip install vtk`, and add the CT again."
        entry = replace(entry, warnings=[*entry.warnings, note])
    order = -1 if np.linalg.det(to_header) < 0 else 1
    for kind, (points, triangles) in surfaces.items():
        added[SKULL_SURFACES[kind]] = encode_bone_surface(move(to_header, points), triangles[:, ::order])
    return AlignedCt(entry, added, fit, in_header)
