"""The one error that is the input's fault, and a list of names for its message or a warning."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, a point or an option cannot be used. The message names the cause and the remedy."""


def listed(names: Sequence[str], most: int, rest: str = "") -> str:
    """For a message: the first few, and how many more there are. `rest` says where to find those."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more{rest}" if len(names) > most else "")
