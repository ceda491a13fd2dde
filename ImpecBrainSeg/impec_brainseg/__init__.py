"""Tissues, structures and cortical areas of a marmoset brain from one MRI. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api.atlases import load_atlas
    from .api.brainglobe import import_atlas
    from .api.cohort import cohort
    from .api.groups import group
    from .api.histology import sections
    from .api.longitudinal import longitudinal
    from .api.parcellation import parcellate
    from .api.result import Result, load_result
    from .api.review import review
    from .api.segmenting import segment

__all__ = [
    "InputError",
    "Result",
    "cohort",
    "group",
    "import_atlas",
    "load_atlas",
    "load_result",
    "longitudinal",
    "parcellate",
    "review",
    "sections",
    "segment",
]

_HOMES = {
    "segment": "api.segmenting",
    "load_atlas": "api.atlases",
    "import_atlas": "api.brainglobe",
    "load_result": "api.result",
    "Result": "api.result",
    "cohort": "api.cohort",
    "review": "api.review",
    "group": "api.groups",
    "parcellate": "api.parcellation",
    "sections": "api.histology",
    "longitudinal": "api.longitudinal",
}


def __getattr__(name: str) -> Any:
    """Imports late, so that Slicer's start and `--help` do not wait for scipy and SimpleITK."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
