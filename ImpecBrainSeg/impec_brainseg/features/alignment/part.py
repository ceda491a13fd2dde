"""The aligned images as a part of a result. They are aligned to the scan, so no edit of the labels outdates them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.result.files import ResultFiles
from ...core.result.methods import Methods
from ...core.result.parts import ResultPart
from ...errors import InputError
from ...io.images.image_file import Alignment, ImageFile
from ...io.transforms import composite
from ...numerics.mapping import SpatialMapping
from .entry import AlignedImage, AlignmentsEntry
from .report import alignments_section


def _methods(entry: AlignmentsEntry) -> Methods:
    """An image that shares another's alignment, or that stayed where it was, was not fitted."""
    sentences = []
    for image in (one for one in entry.images if one.image_to_scan_lps and one.is_moved and not one.like):
        is_fitted = image.distortion or not np.allclose(np.array(image.image_to_scan_lps), image.nudge_lps or 0)
        ways = ["by a regression on the result's tissues"] * bool(is_fitted) + ["by hand"] * bool(image.nudge_lps)
        model = "with a field for its distortion" if image.distortion else "rigidly"
        sentences.append(f"{image.file} was aligned to the scan {model}, {' and '.join(ways)}.")
    return Methods(sentences)


ALIGNMENTS_PART = ResultPart(
    key="alignments",
    entry_type=AlignmentsEntry,
    owns=lambda suffix: bool(re.fullmatch(r"(from-|from-scan_to-|desc-)image\d+_.*", suffix)),
    of_scan="the aligned images",
    section=alignments_section,
    methods=_methods,
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One image's alignment, apart from any result. Only a distorted image has a `mapping`."""

    entry: AlignedImage
    mapping: SpatialMapping | None = None
    picture: bytes = b""

    def applied(self, image: ImageFile) -> ImageFile:
        self.entry.check_usable(image.name)
        return image.aligned(Alignment(image.placement, np.array(self.entry.image_to_scan_lps), self.mapping))


def aligned_images(files: ResultFiles) -> Sequence[AlignedImage]:
    return (ALIGNMENTS_PART.entry(files) or AlignmentsEntry()).images


def outcome_of(files: ResultFiles, entry: AlignedImage) -> Outcome:
    picture = files.files.get(entry.picture_file, b"")
    if not entry.distortion:
        return Outcome(entry, None, picture)
    try:
        mapping = composite.decode_mapping(files.files[entry.to_scan_file], files.files[entry.to_image_file])
    except (KeyError, RuntimeError, ValueError, AttributeError) as error:
        raise InputError(f"The transforms of {entry.file} in {files.name} are damaged. Run `align` again.") from error
    return Outcome(entry, mapping, picture)


def with_outcome(files: ResultFiles, outcome: Outcome) -> ResultFiles:
    """In place of an earlier alignment of the same image. The maps that share that one's follow it."""
    images = aligned_images(files)
    others = [one for one in images if not one.identity.is_same(outcome.entry.identity)]
    key = next((one.key for one in images if one not in others), f"image{len(images) + 1}")
    entry = replace(outcome.entry, key=key, like=outcome.entry.like if outcome.entry.like != key else None)
    kept = {suffix for one in others for suffix in (one.to_scan_file, one.to_image_file, one.picture_file)}
    own = {suffix: data for suffix, data in files.files.items() if suffix in kept}
    own[entry.picture_file] = outcome.picture
    if outcome.mapping:
        own[entry.to_scan_file] = composite.atlas_images_to_scan(outcome.mapping)
        own[entry.to_image_file] = composite.scan_images_to_atlas(outcome.mapping)
    elif entry.image_to_scan_lps:
        own[entry.to_scan_file] = composite.encode_linear(np.linalg.inv(entry.image_to_scan_lps))
        own[entry.to_image_file] = composite.encode_linear(np.array(entry.image_to_scan_lps))
    files = ALIGNMENTS_PART.stored(files, AlignmentsEntry(images=[*others, entry]), own)
    for one in (one for one in others if one.like == key):
        shared = replace(entry, file=one.file, identity=one.identity, like=entry.like or key)
        files = with_outcome(files, replace(outcome, entry=shared))
    return files
