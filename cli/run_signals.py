"""What Ctrl-C and SIGTERM do to `run` and `model`."""

import os
import signal
import threading
from contextlib import suppress
from typing import Any, Self

from ..run.sources import Source


class Signals:
    """In its `with`, a signal ends `source` after its batch, or the command if that has not begun.

    A second Ctrl-C, or one while the run is `delivering` its outputs, ends the command at once.
    SIGTERM never does, since a supervisor such as `timeout` sends it twice.
    """

    def __init__(self) -> None:
        self.source: Source | None = None
        self.delivering = False
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not signal.SIG_IGN:
                    self._earlier[number] = signal.signal(number, self._heard)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)

    def _heard(self, number: int, _: object) -> None:
        source = self.source
        if not (source and source.begun):
            raise KeyboardInterrupt
        if source.stopped or self.delivering:
            if number == signal.SIGINT:
                raise KeyboardInterrupt
        else:
            source.stop()
            # Not through sys.stderr, whose buffer the interrupted code may be holding.
            with suppress(OSError):
                os.write(2, b"\nstopping after this batch; Ctrl-C now drops it and the outputs\n")
