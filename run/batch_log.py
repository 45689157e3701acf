"""The results of a live stream's batches, kept out of memory."""

import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from .result import BatchResult


class BatchLog(Sequence[BatchResult]):
    """A list that grows at its end. All items but the last lie in a temporary file.

    Those that a full disk does not take stay in memory.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the log)
        weakref.finalize(self, self._file.close)
        self._written = self._bytes = 0
        self._last: list[BatchResult] = []

    def append(self, batch: BatchResult) -> None:
        """Add the next batch."""
        with suppress(OSError):
            while self._last:
                line = self._last[0].to_line()
                if os.pwrite(self._file.fileno(), line, self._bytes) < len(line):
                    break
                self._written, self._bytes = self._written + 1, self._bytes + len(line)
                del self._last[0]
        self._last.append(batch)

    def pop(self) -> BatchResult:
        """Take back the batch that was just added."""
        return self._last.pop()

    def __len__(self) -> int:
        return self._written + len(self._last)

    def __iter__(self) -> Iterator[BatchResult]:
        place = 0
        for _ in range(self._written):
            self._file.seek(place)
            line = self._file.readline()
            place += len(line)
            yield BatchResult.from_line(line)
        yield from self._last

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(self)[index]
        index = range(len(self))[index]
        if index >= self._written:
            return self._last[index - self._written]
        return next(islice(self, index, None))
