"""Standard output and error that take every write, so that printing never ends a command."""

import io
import sys
from typing import Any


class _Forgiving(io.FileIO):
    """Keeps its first `error`, and drops all that is written from then on."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.error:
            try:
                return super().write(data)
            except OSError as error:
                self.error = error
        return len(data)


def forgive_failed_writes() -> None:
    """Replace both streams, for the rest of the process."""
    for name in ("stdout", "stderr"):
        if old := getattr(sys, name):
            buffer = io.BufferedWriter(_Forgiving(old.fileno(), "w", closefd=False))
            by_line = old.line_buffering or old.write_through
            setattr(sys, name, io.TextIOWrapper(buffer, old.encoding, old.errors, None, by_line))


def output_error() -> OSError | None:
    """Why standard output has lost text, if it has."""
    print(end="", flush=True)
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return raw.error if isinstance(raw, _Forgiving) else None


def reader_left() -> bool:
    """Whether standard output is a pipe that has been closed, as by `head`."""
    return isinstance(output_error(), BrokenPipeError)
