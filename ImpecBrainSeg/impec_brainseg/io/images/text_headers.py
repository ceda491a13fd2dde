"""The headers of NRRD and MetaImage as text. ITK fills in what they leave out, and does not tell that it did."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...numerics.grid import Array, Grid, affine
from ..frames import is_mirrored

NRRD, METAIMAGE = "NrrdImageIO", "MetaImageIO"
_LONGEST_LINE = 1 << 20
_SPACES = {"rightanteriorsuperior": "ras", "leftanteriorsuperior": "las", "leftposteriorsuperior": "lps"}
_TO_LPS = {"ras": (-1, -1, 1), "las": (1, -1, 1), "lps": (1, 1, 1)}
_DATA_FIELDS = {NRRD: "datafile", METAIMAGE: "elementdatafile"}
_OPPOSITE = str.maketrans("RLAPSI", "LRPAIS")


@dataclass(frozen=True)
class TextHeader:
    """`fields` are keyed in lower case without spaces. `pairs` are NRRD's free `key:=value` lines, as they stand."""

    reader: str
    lines: tuple[str, ...]
    fields: dict[str, str]
    pairs: dict[str, str]

    @property
    def _space(self) -> str:
        name = self.fields.get("space", "").lower().replace("-", "").replace(" ", "")
        return _SPACES.get(name.removesuffix("time"), name.removesuffix("t"))

    @property
    def to_lps(self) -> Array:
        """From a NRRD's own space."""
        return np.diag(_TO_LPS.get(self._space, (1, 1, 1))).astype(float)

    @property
    def correction(self) -> Array:
        """From ITK's coordinates to LPS. It takes every space with a time axis for LPS."""
        has_time = self.fields.get("space", "").lower().endswith(("t", "time"))
        return affine(self.to_lps if has_time else np.eye(3))

    @property
    def holds_tensors(self) -> bool:
        return bool(re.search(r"3d-(masked-)?(symmetric-)?matrix", self.fields.get("kinds", "").lower()))

    @property
    def size_in_doubt(self) -> str:
        stated = ("spacedirections", "spacings", "elementspacing", "elementsize")
        return "" if any(key in self.fields for key in stated) else "its header gives no voxel size"

    def sides_in_doubt(self, grid: Grid) -> str:
        """`grid` is what ITK made of the header."""
        return self._nrrd_doubt() if self.reader == NRRD else self._metaimage_doubt(grid)

    def _nrrd_doubt(self) -> str:
        if "spacedirections" not in self.fields:
            return "its header has no space directions"
        # The format has no name for the space of a 4D image, so ITK writes its LPS without one.
        is_itks_series = self.fields.get("spacedimension") == "4" and self.fields.get("kinds") == " ".join(
            ["domain"] * 4
        )
        return "" if self._space in _TO_LPS or is_itks_series else "its header names no anatomical space"

    def _metaimage_doubt(self, grid: Grid) -> str:
        if not any(key in self.fields for key in ("transformmatrix", "orientation", "rotation")):
            return "its header has no TransformMatrix"
        code = self.fields.get("anatomicalorientation", "").upper()
        # VTK writes the unit matrix for every image. ITK leaves only the axes of a 4D image unnamed.
        if code == "???" and np.allclose(grid.matrix[:3, 2::-1] / grid.spacing_mm[::-1], np.eye(3)):
            return "its header calls its AnatomicalOrientation unknown"
        is_code = sorted(code.translate(str.maketrans("LPI", "RAS"))) == ["A", "R", "S"]
        if is_code and is_mirrored(grid, code.translate(_OPPOSITE)):  # Its letters say where the axes come from.
            return "its TransformMatrix and its AnatomicalOrientation mirror each other"
        return ""

    def renamed(self) -> tuple[str, dict[str, str]]:
        """The header with ASCII names for its separate files of voxels, and the old name for each new one."""
        value = self.fields.get(_DATA_FIELDS[self.reader], "LOCAL")
        if value.upper() == "LOCAL":
            return "", {}
        lines = list(self.lines)
        place = next(n for n, line in enumerate(lines) if _field(line, self.reader)[0] == _DATA_FIELDS[self.reader])
        if re.fullmatch(r"LIST(\s+\dD?)?", value):
            names = {_plain(n, old): old for n, old in enumerate(filter(None, lines[place + 1 :]))}
            return "\n".join([*lines[: place + 1], *names, ""]), names
        if found := re.fullmatch(r"([^%]*%\d*d[^%]*?)\s+(-?\d+)\s+(-?\d+)\s+(-?[1-9]\d*)(\s+\d)?", value):
            first, last, step = map(int, found.group(2, 3, 4))
            names = {_plain(n, found[1]): found[1] % n for n in range(first, last + (1 if step > 0 else -1), step)}
            new = _plain("%d", found[1]) + value[found.end(1) :]
        else:
            new = _plain("", value)
            names = {new: value}
        lines[place] = f"data file: {new}" if self.reader == NRRD else f"ElementDataFile = {new}"
        return "\n".join([*lines, ""]), names


def _plain(number: int | str, old: str) -> str:
    ending = Path(old).suffix
    return f"voxels{number}{ending if re.fullmatch(r'[.a-zA-Z]+', ending) else ''}"


def _field(line: str, reader: str) -> tuple[str, str]:
    key, _, value = line.partition(": " if reader == NRRD else "=")
    return key.lower().replace(" ", ""), value.strip()


def read_text_header(path: Path, reader: str) -> TextHeader:
    """Whatever there is of it. ITK judges whether the file is sound."""
    lines, fields, pairs = [], {}, {}
    with path.open("rb") as stream:
        for raw in iter(lambda: stream.readline(_LONGEST_LINE), b""):
            line = raw.decode("utf-8", "surrogateescape").strip()
            if b"\0" in raw or (reader == NRRD and not line):
                break
            lines.append(line)
            if reader == NRRD and (pair := re.fullmatch(r"((?:(?!: ).)*?):=(.*)", line)):
                pairs[pair[1]] = pair[2].strip()
            elif not line.startswith("#"):
                key, value = _field(line, reader)
                fields[key] = value
                if (key, value.upper()) == (_DATA_FIELDS[METAIMAGE], "LOCAL"):
                    break
    return TextHeader(reader, tuple(lines), fields, pairs)
