"""The one error that is the input's fault, and names and numbers for its message or a warning."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, a point or an option cannot be used. The message names the cause and the remedy."""


def listed(names: Sequence[str], most: int, rest: str = "") -> str:
    """For a message: the first few, and how many more there are. `rest` says where to find those."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more{rest}" if len(names) > most else "")


def rounded(value: float) -> str:
    """For a message: three digits or the whole number, with no exponent."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}" if abs(value) >= 1e-3 else "0"
