"""A DICOM image's diffusion gradient, from the standard's fields or its maker's."""

from typing import Any

import numpy as np

from ..encodings import Gradient
from .fields import maker, number, numbers, private, stated, words
from .siemens import MR_HEADER, Csa

# Their classic files give directions along the image's or the magnet's axes, by rules that vary with the software.
_OWN_AXES = ("GE", "CANON", "TOSHIBA", "UIH")
_GE_OFFSET = 1_000_000_000  # Some of GE's software adds this to b.


def standard_gradient(b_value: Any, direction: Any) -> Gradient | None:
    if (b := number(b_value)) is None:
        return None
    vector = numbers(direction, 3)
    return Gradient(b, np.zeros(3) if vector is None else vector)


def classic_gradient(header: Any, csa: Csa) -> Gradient | None:
    """None if the file states no b-value."""
    made_by = maker(header)
    sources = [(stated(header, "DiffusionBValue"), stated(header, "DiffusionGradientOrientation"))]
    if made_by.startswith("SIEMENS"):
        sources.append((csa.get("B_value"), csa.get("DiffusionGradientDirection")))
        sources.append((private(header, 0x19, MR_HEADER, 0x0C), private(header, 0x19, MR_HEADER, 0x0E, "<f8")))
    elif made_by.startswith("PHILIPS"):
        parts = (private(header, 0x2005, "Philips MR Imaging DD 001", n, "<f4") for n in (0xB0, 0xB1, 0xB2))
        direction = [word for part in parts for word in words(part)]
        sources.append((private(header, 0x2001, "Philips Imaging DD 001", 0x03, "<f4"), direction))
    elif made_by.startswith("GE"):
        b_value = number(words(private(header, 0x43, "GEMS_PARM_01", 0x39))[:1])
        # Other sequences keep other numbers in this field.
        if b_value is not None and b_value > 0 and "EP" in words(header.get("ScanningSequence")):
            sources.append((b_value % _GE_OFFSET, None))
    elif made_by.startswith("UIH"):
        sources.append((private(header, 0x65, "Image Private Header", 0x09, "<f8"), None))
    found = [one for source in sources if (one := standard_gradient(*source))]
    if found and made_by.startswith(_OWN_AXES):
        return Gradient(max(one.b_value for one in found), None)
    return next((one for one in found if np.any(one.direction)), found[0] if found else None)
