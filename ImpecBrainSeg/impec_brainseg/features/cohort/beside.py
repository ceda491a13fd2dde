"""The files that lie beside a scan and belong to it, known by their BIDS names."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...io.images.opening import extension, stem
from .entries import ROLES, Entry

WEIGHTINGS = {"T1w": ("T1w", "UNIT1"), "T2w": ("T2w", "T2starw")}
NOT_MAGNITUDE = {"part-phase", "part-real", "part-imag"}
_POINT_LISTS = (".mrk.json", ".fcsv", ".tsv", ".csv", ".txt")
_OWN_LANDMARKS = (".mrk.json", "_landmarks.mrk.json", ".fcsv", "_landmarks.fcsv")
_OF_A_MASK = ("mask", "roi", "dseg", "seg")
_OWN_SPACES = ("orig", "native", "individual", "scanner", "anat", "t1w", "t2w")
_NOT_OF_THE_SCAN = ("label-", "desc-", "space-", "res-")
_SUFFIXES = {suffix.casefold() for suffixes in WEIGHTINGS.values() for suffix in suffixes}


@dataclass(frozen=True)
class SideFile:
    """`owner` are the words of its name that tell its scan."""

    path: Path
    role: str
    owner: tuple[str, ...]
    is_in_other_space: bool


def side_file(path: Path) -> SideFile | None:
    """None if its name does not say that it is a lesion, a brain mask, pairs or landmarks."""
    name, kind = path.name.casefold(), extension(path)
    if name.startswith(".") or kind.startswith((".img", ".brik", ".rec")):
        return None
    ending = next((one for one in (".seg.nrrd", *_POINT_LISTS, kind) if name.endswith(one)), "")
    words = name.removesuffix(ending).split("_")
    words += ["mask"] * (ending == ".seg.nrrd" and not words[-1].endswith(_OF_A_MASK))
    tags = [word.partition("-")[2] for word in words if word.startswith(("label-", "desc-"))]
    plain = [word for word in words if not word.startswith(_NOT_OF_THE_SCAN)]
    if not ending or len(plain) < 2:
        return None
    role, count = _points_role(plain) if ending in _POINT_LISTS else _mask_role(plain, tags)
    spaces = {word.partition("-")[2] for word in words if word.startswith("space-")}
    return SideFile(path, role, tuple(plain[:-count]), bool(spaces - {*_OWN_SPACES})) if role else None


def _points_role(words: list[str]) -> tuple[str, int]:
    return words[-1] if words[-1] in ("landmarks", "pairs") else "", 1


def _mask_role(words: list[str], tags: list[str]) -> tuple[str, int]:
    """And how many words say so. A bare `_lesion` does not: it may be the scan of a lesioned animal."""
    if words[-1] in _OF_A_MASK:
        if any("lesion" in tag or tag == "l" for tag in tags):
            return "lesion", 1
        if "brain" in tags:
            return "mask", 1
        return {"lesion": "lesion", "brain": "mask"}.get(words[-2], ""), 2
    return {"lesionmask": "lesion", "brainmask": "mask"}.get(words[-1].replace("-", ""), ""), 1


def _closeness(owner: tuple[str, ...], scan: Path) -> int:
    """0 if the words do not name this scan. In BIDS they may leave out any entity but the subject and the session."""
    words = stem(scan.absolute()).casefold().split("_")
    if words[0].startswith("sub-"):
        needed = {word for word in words if word.startswith(("sub-", "ses-"))}
        return len(owner) * (needed <= set(owner) <= set(words))
    return len(owner) * (list(owner) in (words, words[:-1] if words[-1] in _SUFFIXES else None))


class Beside:
    """Lists each folder once."""

    def __init__(self) -> None:
        self._listings: dict[Path, list[Path]] = {}
        self._sides: dict[Path, list[SideFile]] = {}

    def _files(self, scan: Path) -> list[Path]:
        folder = scan.absolute().parent
        if folder not in self._listings:
            self._listings[folder] = []
            with suppress(OSError):  # The scan's own reading reports that.
                self._listings[folder] = sorted(path for path in folder.iterdir() if not path.is_dir())
            self._sides[folder] = list(filter(None, map(side_file, self._listings[folder])))
        return self._listings[folder]

    def second_weighting(self, scan: Path) -> Path | None:
        """The session's scan of the other weighting: its only one, or else the one with the same entities."""
        *entities, suffix = stem(scan.absolute()).split("_")
        others = next((own for own in WEIGHTINGS.values() if suffix not in own), ())
        if not entities or not entities[0].startswith("sub-") or suffix.casefold() not in _SUFFIXES:
            return None
        session = {word for word in entities if word.startswith(("sub-", "ses-"))}
        for wanted in others:
            found = {
                tuple(words[:-1]): path
                for path in self._files(scan)
                if extension(path) in (".nii", ".nii.gz") and (words := stem(path).split("_"))[-1] == wanted
                if {word for word in words if word.startswith(("sub-", "ses-"))} == session
                if not NOT_MAGNITUDE & set(words)
            }
            if found:
                return found.get(tuple(entities)) if len(found) > 1 else next(iter(found.values()))
        return None

    def completed(self, entry: Entry, roles: Collection[str] = ROLES, twin: Path | None = None) -> Entry:
        """With the files of these roles that lie beside its scan. A mask may be named for its `twin` weighting."""
        files, scan = self._files(entry.scan), entry.scan.absolute()
        found: dict[str, Any] = {}
        for role in (role for role in roles if role != "also"):
            sides = [one for one in self._sides[scan.parent] if one.role == role and not one.is_in_other_space]
            own = (scan.with_name(stem(scan) + ending) for ending in _OWN_LANDMARKS if role == "landmarks")
            paths = [path for path in own if path in files][:1] or _closest(sides, scan)
            if not paths and twin and role in ("lesion", "mask") and (paths := _closest(sides, twin)):
                note = f"{paths[0].name} is named for {twin.name}, and is taken where its header puts it. Check it."
                entry = replace(entry, notes=(*entry.notes, note))
            if len(paths) > 1:
                names = " and ".join(path.name for path in paths)
                return replace(entry, problem=f"{names} could each be the {ROLES[role]} of {scan.name}. Move one away.")
            found |= {role: paths[0]} if paths else {}
        return replace(entry, **found)


def is_side_file(path: Path, scans: Iterable[Path]) -> bool:
    """Whether an image is named for one of these scans, and so is no scan itself."""
    side = side_file(path)
    return bool(
        side and any(_closeness(side.owner, scan) for scan in scans if scan != path and scan.parent == path.parent)
    )


def _closest(sides: Iterable[SideFile], scan: Path) -> list[Path]:
    ranks = {side.path: _closeness(side.owner, scan) for side in sides}
    best = max(ranks.values(), default=0)
    return [path for path, rank in ranks.items() if rank and rank == best]


def why_unused(path: Path) -> str:
    """For a file that looks like a user's correction, and that no scan has taken. Else empty."""
    if side := side_file(path):
        if side.is_in_other_space:
            return f"It is a {ROLES[side.role]} in another space. Give one in the scan's own."
        return f"No scan takes it as its {ROLES[side.role]}: its name tells another scan, or another file is closer."
    if stem(path).casefold().rpartition("_")[2] in ("roi", "mask", "lesion"):
        return "Its name does not say what it masks. End it in _label-lesion_roi or _desc-brain_mask."
    return ""
