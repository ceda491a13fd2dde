"""Lists of label names as other tools write them: BIDS, Slicer, ITK-SNAP and FreeSurfer."""

import csv
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...labels import Label
from ..files import read_names
from ..images.segmentations import read_segments

_COLUMNS = {
    "index": ("index", "labelvalue", "id", "value", "label", "number"),
    "name": ("full_name", "name_full", "name", "labelname", "structure", "label"),
    "abbreviation": ("abbreviation", "abbr", "acronym"),
    "hemisphere": ("hemisphere", "hemi", "side"),
    "color": ("color", "colour"),
    "r": ("color_r", "r", "red"),
    "g": ("color_g", "g", "green"),
    "b": ("color_b", "b", "blue"),
}
_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_COMMENT = re.compile(r"\s*#(?![0-9a-fA-F]{6}[\t;,])")  # A row may begin with its colour.
_SNAP = re.compile(r'(?P<index>\d+)\s+(?P<r>\d+)\s+(?P<g>\d+)\s+(?P<b>\d+)(\s+[\d.]+){3}\s+"(?P<name>.*)"')
_LISTS = (
    re.compile(r"(?P<index>\d+)\s+(?P<name>.+?)\s+(?P<r>\d+)\s+(?P<g>\d+)\s+(?P<b>\d+)\s+\d+"),
    re.compile(r"(?P<index>\d+)[\s,;:]+(?P<name>.+)"),
)
# A name that holds its side and its abbreviation too, such as RH:_Olfactory_bulb_(OB).
_PACKED = re.compile(
    rf"(?:(?P<side>{'|'.join(_SIDES)}):[ _]*)?(?P<name>.+?)(?:(?P<gap>[ _]+)\((?P<short>[^()\s]{{1,16}})\))?",
    re.IGNORECASE,
)
_MOST = 0.9  # A form that this share of the rows has is the table's convention, and no accident of a name.
_BLACK = "#000000"


def read_color_table(path: Path) -> list[Label]:
    """What a file leaves out is empty, such as a colour. The background is dropped."""
    if path.suffix.lower() == ".nrrd":
        rows = [
            {"index": str(one.value), "name": one.name}
            | {key: str(round(255 * v)) for key, v in zip("rgb", one.rgb, strict=False)}
            for one in read_segments(path)
        ]
    else:
        lines = [line.strip(" ") for line in read_names(path) if line.strip() and not _COMMENT.match(line)]
        rows = _with_header(lines, path.name) or _without_header(lines)
    rows = [row for row in rows if re.fullmatch(r"0*[1-9]\d*(\.0*)?", row.get("index", ""))]
    labels = list(map(_label, rows))
    if not labels:
        raise InputError(
            f"{path.name} lists no labels. Give a BIDS TSV, a Slicer, ITK-SNAP or FreeSurfer list, or a .seg.nrrd."
        )
    if len({label.index for label in labels}) < len(labels):
        raise InputError(f"{path.name} gives one index to several labels. Make each unique.")
    if nameless := [label.index for label in labels if not label.name]:
        raise InputError(f"{path.name} has no name for the label {nameless[0]}. Give it one.")
    if not any(row.get("abbreviation") or row.get("hemisphere") for row in rows):
        labels = _unpacked(labels)
    if len({label.name for label in labels if label.color == _BLACK}) > 2:  # Nobody chose it for them all.
        labels = [replace(label, color="") if label.color == _BLACK else label for label in labels]
    return labels


def _unpacked(labels: list[Label]) -> list[Label]:
    """Sides and abbreviations out of the names, in a table that packs them there. Others stay as they are."""
    found = [match for label in labels if (match := _PACKED.fullmatch(label.name))]
    ends = {match for match in found if match["short"] and match["short"].lower() not in ("left", "right")}
    has_sides = sum(bool(match["side"]) for match in found) >= len(labels) / 2
    # Remarks in parentheses, such as (cortex) or (L), recur. An abbreviation serves a label and its twin.
    uses = Counter(match["short"] for match in ends)
    own = [match for match in ends if uses[match["short"]] <= 2 and (has_sides or "_" in match["gap"])]
    has_short = len(own) >= _MOST * len(labels) and not {one.lower() for one in uses} <= set(_SIDES)
    if not (has_sides or has_short):
        return labels
    unpacked, seen = [], Counter[tuple[str, str]]()
    for label, match in zip(labels, found, strict=True):
        short = match["short"].strip("_") if has_short and match in ends else ""
        name = match["name"] if short else label.name[match.start("name") :]
        if " " not in label.name:  # Slicer's lists can hold neither spaces nor commas.
            name = " ".join(name.replace("_", " ").replace(";", ", ").split()) or name
        side = _SIDES[match["side"].lower()] if match["side"] else "" if has_sides else _side_in(name)
        seen[stem := short or name, side] += 1
        stem += f"-{seen[stem, side]}" if seen[stem, side] > 1 else ""
        unpacked.append(Label(label.index, name, f"{stem}_{side}" if side else stem, side, label.color))
    return unpacked


def _side_in(text: str) -> str:
    words = re.split(r"[\s_.()-]+", text.lower().strip())
    sides = {_SIDES[word] for word in words if word in _SIDES and (len(word) > 1 or word in (words[0], words[-1]))}
    return sides.pop() if len(sides) == 1 else ""


def _places(header: list[str]) -> dict[str, int]:
    """The column of each meaning. Abbreviations serve as names where there are none."""
    places: dict[str, int] = {}
    for meaning, spellings in _COLUMNS.items():
        free = [header.index(one) for one in spellings if one in header and header.index(one) not in places.values()]
        places |= {meaning: free[0]} if free else {}
    return {"name": places["abbreviation"]} | places if "abbreviation" in places else places


def _with_header(lines: list[str], file_name: str) -> list[dict[str, str]]:
    lacks_names = False
    for start, delimiter in ((start, delimiter) for start in range(min(len(lines), 5)) for delimiter in "\t;,"):
        header, *rows = csv.reader((f"{line}\n" for line in lines[start:]), delimiter=delimiter)
        header = [name.strip().lower() for name in header]
        places = _places(header)
        if "index" in places and "name" in places:
            cells = [
                {meaning: row[place].strip() for meaning, place in places.items() if place < len(row)} for row in rows
            ]
            return [{meaning: text for meaning, text in row.items() if text != "n/a"} for row in cells]
        is_header = "index" in places and not any(map(str.isdecimal, header))
        lacks_names |= is_header and (len(places) > 1 or sum(map(bool, header)) > 2)
    if lacks_names:
        raise InputError(f"{file_name} has no column of names. Head the one that holds them with `name`.")
    return []


def _without_header(lines: list[str]) -> list[dict[str, str]]:
    found = (next(filter(None, (form.fullmatch(line.strip()) for form in (_SNAP, *_LISTS))), None) for line in lines)
    return [match.groupdict() for match in found if match]


def _label(row: dict[str, str]) -> Label:
    name = " ".join(row.get("name", "").strip('"').split())
    channels = [row.get(key, "") for key in "rgb"]
    color = row.get("color", "").lower()
    if all(one.isdecimal() and int(one) < 256 for one in channels):
        color = "#" + bytes(map(int, channels)).hex()
    in_name = "" if "hemisphere" in row else _side_in(f"{name} {row.get('abbreviation', '')}")
    side = _SIDES.get(row.get("hemisphere", "").lower(), in_name)
    return Label(
        int(float(row["index"])),
        name,
        row.get("abbreviation") or name,
        side,
        color if re.fullmatch("#[0-9a-f]{6}", color) else "",
    )
