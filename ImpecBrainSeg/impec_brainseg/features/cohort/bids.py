"""The scans in a BIDS dataset."""

from collections.abc import Sequence
from pathlib import Path

from ...io.images.opening import stem
from .beside import NOT_MAGNITUDE, WEIGHTINGS, why_unused
from .entries import Entry, Study
from .folders import is_scan, walk


def is_bids(root: Path) -> bool:
    return any(root.glob("sub-*/**/anat"))


def scans_in_bids(root: Path, contrast: str, output: Path) -> Study:
    """Each session gives its scans of one weighting: the first of WEIGHTINGS that it has."""
    suffixes = WEIGHTINGS.get(contrast) or (*WEIGHTINGS["T1w"], *WEIGHTINGS["T2w"])
    entries, unused = [], dict[str, str]()
    animals = sorted(path for path in root.glob("sub-*") if path.is_dir())
    for animal in animals:
        found = []
        for folder, files in walk(animal, output, unused):
            if folder.name == "anat":
                found += _of_session(list(filter(is_scan, files)), suffixes, unused)
                unused |= {str(path): why for path in files if (why := why_unused(path))}
        problem = f"{animal.name} has no magnitude image in an anat folder whose name ends in {', '.join(suffixes)}."
        entries += found or [Entry(animal.name, animal, problem=f"{problem} Give another scan of it in a table.")]
        for session in animal.glob("ses-*") if found else ():
            if not any(entry.scan.is_relative_to(session) for entry in found):
                unused[str(session)] = f"This session has no {', '.join(suffixes)}."
    return Study(sorted(entries, key=lambda entry: entry.name), unused)


def _of_session(images: list[Path], suffixes: Sequence[str], unused: dict[str, str]) -> list[Entry]:
    parts = {path: stem(path).split("_") for path in images}
    magnitudes = [path for path in images if not NOT_MAGNITUDE & set(parts[path])]
    named = [path for path in magnitudes if path.name.startswith("sub-")]
    chosen = next((suffix for suffix in suffixes if any(parts[path][-1] == suffix for path in named)), "")
    entries: dict[str, Entry] = {}
    for path in reversed(images):
        name = "_".join(parts[path][:-1])
        if path not in magnitudes:
            unused[str(path)] = "It is not a magnitude image."
        elif path not in named:
            unused[str(path)] = "Its name does not begin with sub-."
        elif parts[path][-1] != chosen:
            unused[str(path)] = f"The session's {chosen} is used." if chosen else f"It is no {', '.join(suffixes)}."
        elif name in entries:
            unused[str(path)] = f"{entries[name].scan.name} is used."
        else:
            entries[name] = Entry(name, path)
    return list(entries.values())
