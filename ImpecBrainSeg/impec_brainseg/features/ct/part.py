"""The CT as a part of a result. It is aligned to the scan, so no edit of the labels outdates it."""

import numpy as np

from ...core.drawing import pictures
from ...core.result.files import ResultFiles
from ...core.result.methods import Methods
from ...core.result.parts import ResultPart
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array, Volume
from .files import CT, CT_PICTURE, SKULL, SKULL_SURFACES, CtEntry, align_ct
from .image import Ct
from .report import ct_picture, ct_section

_METHODS = "A CT of the head was aligned rigidly to the scan, and the skull was taken from it."
CT_PART = ResultPart(
    key="ct",
    entry_type=CtEntry,
    owns=(CT, SKULL, CT_PICTURE, *SKULL_SURFACES.values()).__contains__,
    of_scan="the CT",
    section=ct_section,
    methods=lambda entry: Methods([_METHODS] if entry.ct_to_scan_lps else []),
)


def with_ct(subject: Subject, ct: Ct) -> ResultFiles:
    """The result with this CT in place of any earlier one."""
    aligned = align_ct(subject.files, ct)
    own = dict(aligned.files)
    if aligned.head and aligned.fit:
        own[CT_PICTURE] = pictures.encoded(ct_picture(subject, aligned.head, aligned.fit))
    return CT_PART.stored(subject.files, aligned.entry, own)


def skull_of(files: ResultFiles) -> Volume | None:
    return files.open(SKULL).volume() if SKULL in files.files else None


def ct_to_scan(files: ResultFiles) -> Array:
    entry = CT_PART.entry(files)
    if not entry or entry.ct_to_scan_lps is None:
        raise InputError(f"{files.name} has no aligned CT. Add one with `ct`.")
    return np.array(entry.ct_to_scan_lps)
