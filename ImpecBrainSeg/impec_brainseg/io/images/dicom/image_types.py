"""Which part of the complex signal a DICOM image holds."""

from collections.abc import Sequence
from typing import Any

from ..parts import IMAGINARY, MAGNITUDE, PHASE, REAL
from .fields import maker, number, private

_WORDS = {"M": MAGNITUDE, "MAGNITUDE": MAGNITUDE, "P": PHASE, "PHASE": PHASE, "PHASE MAP": PHASE}
_WORDS |= {"R": REAL, "REAL": REAL, "I": IMAGINARY, "IMAGINARY": IMAGINARY}
_GE_PARTS: dict[float | None, str] = {0: MAGNITUDE, 1: PHASE, 2: REAL, 3: IMAGINARY}


def part_of(component: str, image_type: Sequence[str]) -> str:
    """By Complex Image Component, else by the makers' own words in Image Type. Most images say nothing."""
    words = [str(word).strip().upper() for word in (component, *image_type[2:])]
    return next((_WORDS[word] for word in words if word in _WORDS), MAGNITUDE)


def classic_part(header: Any) -> str:
    """GE says it only in a private field."""
    code = number(private(header, 0x43, "GEMS_PARM_01", 0x2F, "<i2")) if maker(header).startswith("GE") else None
    image_type = header.get("ImageType") or []
    return _GE_PARTS.get(code) or part_of(header.get("ComplexImageComponent") or "", list(image_type))
