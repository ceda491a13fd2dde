"""The diffusion encoding that an image states in its own header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.grid import Array
from .text_headers import TextHeader

UNWEIGHTED = 50  # s/mm². Imaging gradients give a b0 up to this much weighting.
_SAME_B, _SAME_DIRECTION = 0.05, 0.999  # A share and a cosine. Scanners add each slice's imaging gradients.


@dataclass(frozen=True, eq=False)
class Gradient:
    """Of one slice or volume. `direction` is in LPS, zero for none, and None if it is there but cannot be read."""

    b_value: float
    direction: Array | None

    def matches(self, other: "Gradient") -> bool:
        if max(self.b_value, other.b_value) <= UNWEIGHTED:
            return True
        if abs(self.b_value - other.b_value) > _SAME_B * self.b_value:
            return False
        if self.direction is None or other.direction is None:
            return self.direction is other.direction
        return bool(abs(unit(self.direction) @ unit(other.direction)) >= _SAME_DIRECTION) or not (
            self.direction.any() or other.direction.any()
        )


@dataclass(frozen=True, eq=False)
class DiffusionEncoding:
    """It marks a diffusion series. `vectors` is (3, volumes) in LPS, each of length 1 or 0.

    Where there is no table to use, `unread` says why.
    """

    b_values: Array | None = None
    vectors: Array | None = None
    unread: str = ""


def unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=0)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def encoding_of(gradients: Sequence[Gradient | None]) -> DiffusionEncoding | None:
    """From each volume's gradient. None if they are no diffusion series."""
    stated = [one or Gradient(0, np.zeros(3)) for one in gradients]  # Scanners leave the fields out of a b0.
    b_values = np.array([one.b_value for one in stated])
    weighted = b_values > UNWEIGHTED
    if len(stated) < 2 or not weighted.any():
        return None
    vectors = np.array([np.full(3, np.nan) if one.direction is None else one.direction for one in stated]).T
    if not np.isfinite(vectors[:, weighted]).all():
        return DiffusionEncoding(unread="its directions are in a form that is not read here")
    if not vectors[:, weighted].any():
        return DiffusionEncoding(unread="its header has no directions that are read here")
    return DiffusionEncoding(b_values, unit(np.nan_to_num(vectors)))


def nrrd_encoding(header: TextHeader, count: int) -> DiffusionEncoding | None:
    """By NA-MIC's convention: the b-value is the longest gradient's, and the others' go with their squared lengths."""
    if count < 2 or not (header.pairs.get("modality") == "DWMRI" or "DWMRI_b-value" in header.pairs):
        return None
    if any(key.startswith("DWMRI_B-matrix") for key in header.pairs):
        return DiffusionEncoding(unread="its header has b-matrices, which are not read here")
    try:
        rows: list[list[str]] = []
        while len(rows) < count:
            repeats = int(header.pairs.get(f"DWMRI_NEX_{len(rows):04}", 1))
            rows += [header.pairs[f"DWMRI_gradient_{len(rows):04}"].split()] * min(max(repeats, 1), count + 1)
        vectors = np.array(rows, float).reshape(count, 3).T
        frame = re.findall(r"[^\s(),]+", header.fields.get("measurementframe", "1 0 0 0 1 0 0 0 1"))
        to_lps = header.to_lps @ np.array(frame, float).reshape(3, 3).T
        squares, b_value = np.sum(vectors**2, 0), float(header.pairs["DWMRI_b-value"])
        is_whole = f"DWMRI_gradient_{count:04}" not in header.pairs and np.isfinite([b_value, *squares]).all()
    except (KeyError, ValueError):
        is_whole = False
    if not is_whole or not squares.any():
        return DiffusionEncoding(unread=f"its header does not give a gradient for each of its {count} volumes")
    if not np.allclose(unit(to_lps).T @ unit(to_lps), np.eye(3), atol=0.01):
        return DiffusionEncoding(unread="its measurement frame is not a rotation")
    return DiffusionEncoding(b_value * squares / squares.max(), unit(unit(to_lps) @ vectors))
