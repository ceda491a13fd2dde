"""The one error that is the input's fault."""


class InputError(ValueError):
    """A file, a point or an option cannot be used. The message names the cause and the remedy."""
