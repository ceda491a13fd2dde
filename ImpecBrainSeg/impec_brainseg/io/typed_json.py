"""Dataclasses as JSON and back, checked against their annotations. A field's `key` metadata is its name in the file."""

import types
from collections import abc
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")


@cache
def _fields(kind: type) -> list[tuple[str, str, Any, bool]]:
    """Each one's name, key and type, and whether it is required."""
    hints = get_type_hints(kind)
    return [
        (one.name, one.metadata.get("key", one.name), hints[one.name], one.default is one.default_factory is MISSING)
        for one in fields(kind)
    ]


def keys_of(kind: type) -> list[str]:
    return [key for _, key, _, _ in _fields(kind)]


def to_json(value: Any) -> Any:
    if is_dataclass(value):
        kind: type = type(value)
        return {key: to_json(getattr(value, name)) for name, key, _, _ in _fields(kind)}
    if isinstance(value, abc.Mapping):
        return {key: to_json(one) for key, one in value.items()}
    return [to_json(one) for one in value] if isinstance(value, list | tuple) else value


def from_json(kind: type[T], value: Any, place: str = "") -> T:
    """Keys that `kind` lacks are passed over. Raises ValueError, naming the first field that does not fit."""
    found: T = _read(kind, value, place)
    return found


def _read(kind: Any, value: Any, place: str) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin is types.UnionType:  # Only `X | None`.
        return None if value is None else _read(inner[0], value, place)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        given = {}
        for name, key, hint, is_required in _fields(kind):
            within = f"{place}.{key}".lstrip(".")
            if key in value:
                given[name] = _read(hint, value[key], within)
            elif is_required:
                raise ValueError(f"{within} is missing")
        return kind(**given)
    if origin in (dict, abc.Mapping) and isinstance(value, dict):
        return {key: _read(inner[1], one, f"{place}.{key}") for key, one in value.items()}
    if origin in (list, abc.Sequence) and isinstance(value, list):
        return (list if origin is list else tuple)(_read(inner[0], one, place) for one in value)
    if type(value) is kind or (kind is float and type(value) is int):
        return value
    raise ValueError(f"{place} cannot be {value!r:.40}")
