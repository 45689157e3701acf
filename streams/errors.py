"""The one error that bad input raises."""

__all__ = ["InputError"]

# A message is one line. This opens each reading that it describes, so that it can be broken there.
NEXT_READING = ". Read as "


class InputError(ValueError):
    """A file or an option cannot be used; the message names the file, the line and the cause."""


class LineError(InputError):
    """A fault on one line, so that a reader can still use the lines above it."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class RemovalsError(InputError):
    """A column may delete or end edges, and is not read so."""


def line_error(name: str, line: int, cause: str) -> LineError:
    """The error for a fault on one line of the input `name`."""
    return LineError(f"{name}, line {line}: {cause}", int(line))
