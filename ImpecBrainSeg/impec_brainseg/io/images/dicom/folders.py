"""Finding DICOM files and series, and handing each to its reader."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError
from ..choices import Choice, ChoiceNeededError
from ..encodings import UNWEIGHTED
from ..image_file import ImageFile
from . import classic, enhanced, multiframe
from .diffusion import classic_gradient
from .fields import header_and_more, header_of, number, parsing, words
from .siemens import csa_of

# Without a preamble, a file begins with its meta group or with the group that identifies it.
_BARE_STARTS = (b"\x02\x00", b"\x08\x00", b"\x00\x08")
_SAMPLED_FILES = 7  # Of a series. Most volumes of a diffusion series are weighted, so few files tell.


@dataclass(frozen=True)
class DicomSeries:
    """The images of one series in one folder."""

    number: str
    description: str
    uid: str
    files: list[Path]


def is_dicom(path: Path) -> bool:
    """An image by its extension or, as scanners often give none, by its preamble."""
    if path.suffix.lower() == ".dcm":
        return True
    return _start(path)[128:] == b"DICM" and path.name.upper() != "DICOMDIR"


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(132)
    except OSError:
        return b""


def are_separate_studies(files: Sequence[Path]) -> bool:
    """Whether each file is a whole scan, and no two are from one visit."""
    studies = Counter[str]()
    for file in files:
        try:
            header = enhanced.read_header(file)
        except InputError:
            continue
        if header is None:
            return False
        studies[str(header.get("StudyInstanceUID"))] += 1
    return set(studies.values()) == {1}


def are_diffusion(files: Sequence[Path]) -> bool:
    """Whether every series among the files is a diffusion scan, or a map that the scanner made of one."""
    if not _has_diffusion(files):  # Most folders are settled by this, without reading all their headers.
        return False
    try:
        return all(_has_diffusion(series.files) for series in series_among(files))
    except InputError:
        return False


def _has_diffusion(files: Sequence[Path]) -> bool:
    for place in {round(n * (len(files) - 1) / (_SAMPLED_FILES - 1)) for n in range(_SAMPLED_FILES)}:
        with suppress(InputError), parsing(files[place].name):
            header = header_of(files[place])
            gradients = [classic_gradient(header, csa_of(header)), *enhanced.gradients(header)]
            if "DIFFUSION" in words(header.get("ImageType")) or any(g and g.b_value > UNWEIGHTED for g in gradients):
                return True
    return False


def open_folder(folder: Path, series: str | None) -> ImageFile:
    """`series` is None where the user has no way to name one."""
    return open_files(_choose_series(folder, series).files, folder.resolve().name)


def open_files(files: Sequence[Path], name: str) -> ImageFile:
    """The files of one series."""
    with parsing(files[0].name):
        first = header_of(files[0])
        is_enhanced = bool(first.get("PerFrameFunctionalGroupsSequence"))
        has_frames = (number(first.get("NumberOfFrames")) or 1) > 1
    if is_enhanced and enhanced.has_positions(first, name):
        return enhanced.open_series(files, name, [first, *map(enhanced.read_header, files[1:])])
    return (multiframe if has_frames else classic).open_series(files, name)


def series_among(files: Sequence[Path]) -> list[DicomSeries]:
    """Files that hold no image, such as reports and indexes, are passed over."""
    found: dict[tuple[Path, str], DicomSeries] = {}
    image_kinds, without_pixels = set(), []
    for file in files:
        start = _start(file)
        if not (start[128:] == b"DICM" or start.startswith(_BARE_STARTS)):
            continue
        with suppress(InputError), parsing(file.name):
            header, pixel_bytes = header_and_more(file)
            names = (header.get(keyword) for keyword in ("SeriesNumber", "SeriesDescription", "SeriesInstanceUID"))
            series_number, description, uid = (" ".join(words(one)) for one in names)
            kind = str(header.get("SOPClassUID"))
            if pixel_bytes:
                image_kinds.add(kind)
                empty = DicomSeries(series_number, description, uid, [])
                found.setdefault((file.parent, uid), empty).files.append(file)
            else:
                without_pixels.append(((file.parent, uid), kind, file))
    # An image that was cut short stays in its series, which is then refused and not taken for one slice thinner.
    for key, kind, file in without_pixels:
        if key in found and kind in image_kinds:
            found[key].files.append(file)
    return list(found.values())


def _choose_series(folder: Path, wanted: str | None) -> DicomSeries:
    places = [folder, *sorted(path for path in folder.rglob("*") if path.is_dir())]
    found = series_among([path for place in places for path in sorted(place.glob("*")) if path.is_file()])
    if not found:
        raise InputError(
            f"{folder} is a folder with no DICOM images and no ParaVision 2dseq. Give the scan's file, or its folder."
        )
    chosen = [one for one in found if not wanted or wanted in (one.number, one.description, one.uid)]
    if len(chosen) == 1:
        return chosen[0]
    problem = f"has {len(chosen) or 'no'} series called {wanted!r}" if wanted else f"holds {len(found)} DICOM series"
    if wanted is None or len({one.uid for one in chosen}) == 1:
        remedy = "Give a folder that holds only the one to use, or convert that one to NIfTI:"
    else:
        remedy = "Choose one with --series, by number, description or UID:"
    choices = sorted((Choice(one.uid, _title(one, folder)) for one in found), key=lambda choice: choice.title)
    raise ChoiceNeededError(f"{folder} {problem}. {remedy}", choices)


def _title(series: DicomSeries, folder: Path) -> str:
    place = series.files[0].parent.relative_to(folder)
    files = f"{len(series.files)} files" + (f" in {place}" if place.parts else "")
    return f"{series.number or '-'}  {series.description or '-'}  {files}  {series.uid}"
