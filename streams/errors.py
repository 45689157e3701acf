"""The one error that bad input raises."""

__all__ = ["InputError"]


class InputError(ValueError):
    """A file or an option cannot be used; the message names the file, the line and the cause."""
