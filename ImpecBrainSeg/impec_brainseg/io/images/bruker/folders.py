"""The scans in ParaVision's tree: study/<scan>/pdata/<reconstruction>/2dseq."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ....errors import InputError
from ..choices import Choice, ChoiceNeededError
from ..image_file import ImageFile
from ..limits import FEWEST_SLICES, NotAVolumeError
from .geometry import open_pack, slice_packs
from .reconstruction import PARAMETERS, VOXELS, ParaVisionReconstruction

_SCOUT = re.compile(r"locali[sz]er|tri_?pilot|scout|b0_?map|field_?map|^adj", re.IGNORECASE)
_NOT_ANATOMY = {"FG_DTI": "a map", "FG_ISA": "a map"}
_DAMAGED = "damaged"
_MOST_REPEATS = 30  # More volumes than any anatomical scan has echoes or repeats.


@dataclass(frozen=True, eq=False)
class Found:
    """One image. `series` is scan[/reconstruction][:pack]; `unfit` says what it is, if not an anatomical scan."""

    series: str
    protocol: str = ""
    unfit: str = ""
    image: ImageFile | None = None
    error: InputError | None = None

    @property
    def scan(self) -> str:
        return re.split("[/:]", self.series)[0]

    @property
    def is_damaged(self) -> bool:
        return self.unfit == _DAMAGED

    @property
    def choice(self) -> Choice:
        facts = [self.series, self.protocol or "-"]
        if self.image:
            grid, count = self.image.grid, self.image.frame_count
            facts.append(" x ".join(map(str, [*grid.shape[::-1], *[count] * (count > 1)])))
            facts.append(" x ".join(f"{size:.3g}" for size in grid.spacing_mm[::-1]) + " mm")
        return Choice(self.series, "  ".join(facts) + (f"  ({self.unfit})" if self.unfit else ""))


def _in_order(path: Path) -> list[tuple[int, str]]:
    return [(len(part), part) if part.isdecimal() else (0, part) for part in path.parts]


def _reconstructions(path: Path) -> list[Path]:
    """Of a 2dseq or visu_pars, of its folder, or of a pdata, scan or study folder."""
    path = Path(os.path.abspath(path))
    if path.name in (VOXELS, PARAMETERS) and path.is_file():
        path = path.parent
    patterns = [VOXELS, f"pdata/*/{VOXELS}", f"*/{VOXELS}" if path.name == "pdata" else f"*/pdata/*/{VOXELS}"]
    try:
        found = next(filter(None, (list(path.glob(pattern)) for pattern in patterns)), [])
    except OSError:
        return []
    return sorted((file.parent for file in found), key=_in_order)


def is_bruker(path: Path) -> bool:
    return bool(_reconstructions(path))


def is_scan_folder(folder: Path) -> bool:
    """Also of a scan that was never reconstructed, or of a reconstruction that was copied out of its scan."""
    if os.path.isfile(folder / VOXELS):
        return True
    has_voxels = any(folder.glob(f"pdata/*/{VOXELS}"))
    return has_voxels or (os.path.isfile(folder / "acqp") and not any(folder.glob("pdata/*/dicom/*")))


def files_of(path: Path) -> list[Path]:
    files = [folder / name for folder in _reconstructions(path) for name in (VOXELS, PARAMETERS)]
    return [file for file in files if file.is_file()]


def _scan_folder(reconstruction: Path) -> Path:
    return reconstruction.parents[1] if reconstruction.parent.name == "pdata" else reconstruction


def name_of(path: Path) -> str:
    """A scan's folder is only a number, so its study's name goes before it."""
    scan = _scan_folder(_reconstructions(path)[0])
    if Path(os.path.abspath(path)) == scan.parent:
        return scan.parent.name
    return f"{scan.parent.name}_{scan.name}" if scan.name.isdecimal() else scan.name


def images_in(path: Path) -> list[Found]:
    return [found for folder in _reconstructions(path) for found in _images_of(folder)]


def _images_of(folder: Path) -> list[Found]:
    scan_folder = _scan_folder(folder)
    series = scan_folder.name + ("" if folder == scan_folder or folder.name == "1" else f"/{folder.name}")
    try:
        scan = ParaVisionReconstruction(folder)
        packs = slice_packs(scan)
        protocol = scan.visu.word("VisuAcquisitionProtocol") or scan.visu.word("VisuAcqSequenceName")
    except InputError as error:
        return [_refused(series, "", error)]
    found = []
    for number, pack in enumerate(packs, 1):
        key = series if len(packs) == 1 else f"{series}:{number}"
        try:
            image = open_pack(scan, pack, name_of(folder))
            scan.check_voxels()
            found.append(Found(key, protocol, _unfit(scan, protocol, image, len(packs)), image))
        except InputError as error:
            found.append(_refused(key, protocol, error))
    return found


def _refused(series: str, protocol: str, error: InputError) -> Found:
    unfit = "not a volume" if isinstance(error, NotAVolumeError) else _DAMAGED
    return Found(series, protocol, "a localizer" if _SCOUT.search(protocol) else unfit, error=error)


def _unfit(scan: ParaVisionReconstruction, protocol: str, image: ImageFile, packs: int) -> str:
    if _SCOUT.search(protocol):
        return "a localizer or an adjustment"
    if packs > 1:
        return "one of several slice packs"
    if image.is_phase:
        return "a phase image"
    if min(image.grid.shape) < FEWEST_SLICES:
        return "too few slices"
    if scan.visu.word("VisuSeriesTypeId").startswith("DERIVED"):
        return "a map"
    if any(group.is_diffusion for group in scan.groups):
        return "a diffusion scan"
    kinds = (_NOT_ANATOMY[group.kind] for group in scan.groups if group.kind in _NOT_ANATOMY)
    return next(kinds, "a time series" if image.frame_count > _MOST_REPEATS else "")


def matching(found: list[Found], series: str) -> list[Found]:
    """What `--series` names. A scan's number or protocol stands for its first anatomical reconstruction."""
    named = [one for one in found if not series or series in (one.scan, one.protocol)]
    if not named:
        key = re.sub(r"/1(?=:|$)", "", series)
        return [one for one in found if key in (one.series, one.series.partition(":")[0])]
    chosen = []
    for scan in dict.fromkeys(one.scan for one in named):
        own = [one for one in named if one.scan == scan]
        first = [one for one in own if one.series.partition(":")[0] == own[0].series.partition(":")[0]]
        chosen += [one for one in own if not one.unfit][:1] or first
    return chosen


def open_scan(path: Path, series: str | None) -> ImageFile:
    """`series` is None where the user has no way to name one."""
    found = images_in(path)
    chosen = matching(found, series or "")
    if len(chosen) != 1:
        problem = f"has {len(chosen) or 'no'} scans called {series!r}" if series else f"holds {len(found)} images"
        if series is not None:
            remedy = "Choose one with --series, by number or protocol:"
        elif len({one.scan for one in chosen}) > 1:
            remedy = "Give the folder of one scan, which has its number:"
        else:
            remedy = "Convert the slice pack to use to NIfTI, and give that file:"
        raise ChoiceNeededError(f"The ParaVision folder {path} {problem}. {remedy}", [one.choice for one in found])
    if chosen[0].error:
        raise chosen[0].error
    assert chosen[0].image
    return chosen[0].image
