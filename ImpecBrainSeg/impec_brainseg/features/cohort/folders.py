"""The scans in a tree of folders."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...core.result.folder import read_run
from ...core.result.layout import RUN
from ...errors import InputError
from ...io.images.bruker.folders import is_scan_folder
from ...io.images.dicom.folders import are_diffusion, are_separate_studies, is_dicom
from ...io.images.opening import beside, extension, stem
from .beside import is_side_file, why_unused
from .bruker import bruker_entries
from .entries import Entry, Study, subject_name

# What operating systems and file servers leave on a disk, beside names that begin with a dot.
_LITTER = {"__macosx", "$recycle.bin", "recycler", "system volume information", "@eadir", "#recycle", "lost+found"}
_LITTER |= {"thumbs.db", "desktop.ini", "#snapshot"}
_COMPANIONS = {".json", ".bval", ".bvec", ".img", ".img.gz", ".raw", ".raw.gz", ".zraw"}
_COMPANIONS |= {".brik", ".brik.gz", ".brik.bz2", ".rec"}


def walk(root: Path, output: Path, unused: dict[str, str]) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder with its files, but for litter, results and the output. Links are followed, once."""

    def unreadable(error: OSError) -> None:
        unused[str(error.filename)] = f"It cannot be read ({error.strerror})."

    visited = set()
    for place, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        folder = Path(place)
        if folder.resolve() in visited or (folder != root and folder.resolve() == output.resolve()):
            if folder.resolve() != output.resolve():
                unused[place] = "It is a link to a folder that was already read."
            folders.clear()
            continue
        visited.add(folder.resolve())
        folders[:] = sorted(filter(_is_wanted, folders))
        names = sorted(filter(_is_wanted, names))
        of_results = _files_of_results(folder, names, unused)
        yield folder, [folder / name for name in names if name not in of_results]


def _is_wanted(name: str) -> bool:
    return not name.startswith(".") and name.lower() not in _LITTER


def _files_of_results(folder: Path, names: list[str], unused: dict[str, str]) -> set[str]:
    found = set()
    for name in (name for name in names if name.endswith(f"_{RUN}")):
        with suppress(InputError):
            found |= {name.removesuffix(RUN) + suffix for suffix in (RUN, *read_run(folder / name).files)}
            unused[str(folder / name)] = "It and its files are a result."
    return found


def is_scan(path: Path) -> bool:
    """Of a pair of files, only the header. Other programs' parameter files end in .par too."""
    kind = extension(path)
    if kind in ("", ".dcm") or kind.startswith((".img", ".brik", ".rec")) or path.name.lower().endswith(".seg.nrrd"):
        return False
    return kind != ".par" or bool(beside(path, ".rec"))


def scans_in_folder(root: Path, output: Path, series: str = "") -> Study:
    """Images at any depth, folders of DICOM files, and ParaVision's scans."""
    entries, unused = list[Entry](), dict[str, str]()
    bruker_scan = None
    for folder, files in walk(root, output, unused):
        if not (bruker_scan and folder.is_relative_to(bruker_scan)) and is_scan_folder(folder):
            bruker_scan = folder
            entries += bruker_entries(folder, series, unused)
        if bruker_scan and folder.is_relative_to(bruker_scan):
            exports = [*filter(is_scan, files), *[folder] * any(map(is_dicom, files))]
            unused |= {str(path): f"It is an export of the ParaVision scan {bruker_scan}." for path in exports}
        else:
            entries += _entries_of(folder, files, series, unused)
    in_folders = [entry.scan for entry in entries if entry.scan.is_dir()]  # Their masks lie one folder up.
    masks = [one.scan for one in entries if is_side_file(one.scan, in_folders)]
    entries = [entry for entry in entries if entry.scan not in masks]
    unused |= {str(path): why_unused(path) for path in masks}
    return Study(sorted(entries, key=lambda entry: entry.scan), unused)


def _entries_of(folder: Path, files: list[Path], series: str, unused: dict[str, str]) -> list[Entry]:
    images = list(filter(is_scan, files))
    scans = [path for path in images if not is_side_file(path, images)]
    dicoms = [path for path in files if path not in images and is_dicom(path)]
    others = set(files) - {*scans, *dicoms}
    if dicoms and not series and are_diffusion(dicoms):
        unused[str(folder)] = "It is not an anatomical scan: a diffusion scan."
    elif dicoms:
        is_alone = len(dicoms) == 1 and not scans  # Then the folder names the animal, and the file need not.
        scans += dicoms if not (series or is_alone) and are_separate_studies(dicoms) else [folder]
    companions = {(stem(path) + ending).lower() for path in (*scans, *images) for ending in _COMPANIONS}
    for path in sorted(others):
        if path.name.lower() not in companions:
            unused[str(path)] = why_unused(path) or "It is not a scan in a known format."
    return [Entry(subject_name(stem(path.absolute())), path) for path in scans]
