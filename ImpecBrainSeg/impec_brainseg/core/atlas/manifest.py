"""The fields of atlas.json, checked as they are read. Its points are RAS millimetres."""

import math
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...io.names import is_alphanumeric
from ...io.points.landmarks import Landmark
from ...numerics.grid import Array

_KINDS = {str: "text", list: "a list", dict: "an object", bool: "true or false"}
_REQUIRED = object()


class Fields:
    """A JSON object, and its place for messages."""

    def __init__(self, content: Any, place: str) -> None:
        if not isinstance(content, dict):
            raise InputError(f"{place} must be an object. Correct it as docs/atlases.md describes.")
        self.content, self.place = content, place

    def wrong(self, key: str, need: str) -> InputError:
        return InputError(f'{self.place}: "{key}" must be {need}. Correct it as docs/atlases.md describes.')

    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        value = self.content.get(key)
        if value is None and default is not _REQUIRED:
            return default
        if not isinstance(value, kind) or (default is _REQUIRED and not value):
            raise self.wrong(key, _KINDS[kind] + (", and not empty" if default is _REQUIRED else ""))
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        if not all(isinstance(item, str) for item in self.get(key, list, [])):
            raise self.wrong(key, "a list of texts")
        return tuple(self.get(key, list, []))

    def named(self, key: str, default: Any = _REQUIRED) -> "Fields":
        """An object whose keys become parts of file names."""
        names = self.get(key, dict, default)
        if not all(map(is_alphanumeric, names)):
            raise self.wrong(key, "named with letters and digits only")
        if len({name.lower() for name in names}) < len(names):
            raise self.wrong(key, "named differently by more than letter case")
        return Fields(names, f"{self.place}, {key}")

    def length(self, key: str) -> float | None:
        value = self.content.get(key)
        if value is not None and not (_is_number(value) and value > 0):
            raise self.wrong(key, "a number above 0")
        return value

    def point(self, key: str) -> Array | None:
        value = self.content.get(key)
        if value is None:
            return None
        if not (isinstance(value, list) and len(value) == 3 and all(map(_is_number, value))):
            raise self.wrong(key, "three numbers: R, A and S in millimetres")
        return flip_ras_lps(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def parse_landmarks(fields: Fields) -> tuple[Landmark, ...]:
    landmarks = []
    for number, content in enumerate(fields.get("landmarks", list, []), 1):
        one = Fields(content, f"{fields.place}, landmark {number}")
        if (position := one.point("position")) is None:
            raise one.wrong("position", "given")
        landmarks.append(
            Landmark(
                id=one.get("id", str),
                name=one.get("name", str),
                position=position,
                hint=one.get("hint", str, ""),
                aliases=one.texts("aliases"),
                twin=one.get("twin", str, ""),
            )
        )
    twins = {landmark.id: landmark.twin for landmark in landmarks}
    if len(twins) < len(landmarks) or any(twin and twins.get(twin) != own for own, twin in twins.items()):
        raise fields.wrong("landmarks", "a list with unique ids, in which twins name each other")
    return tuple(landmarks)


def format_point(point: Array | None) -> list[float] | None:
    return None if point is None else flip_ras_lps(point).round(6).tolist()


def format_landmarks(landmarks: Sequence[Landmark]) -> list[dict[str, Any]]:
    return [vars(landmark) | {"position": format_point(landmark.position)} for landmark in landmarks]
