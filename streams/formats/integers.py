"""Text that is nothing but integers, any number to a line."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..files.text import Chunk, Text
from ..limits import MAX_EVENTS, check_size
from ..names import excerpt

_COMMENT = re.compile(rb"^[ \t]*[#%].*", re.MULTILINE)
_INTEGER = re.compile(rb"-?[0-9]{1,18}")
_BLANKS = b" \t\n\v\f"


class IntegerRows(NamedTuple):
    """Every integer in order; and for each line that has any, its number and how many.

    `comments` are the numbers of the comment lines, and `end` is that of the last line.
    """

    values: NDArray[np.int64]
    lines: NDArray[np.int64]
    widths: NDArray[np.int64]
    comments: NDArray[np.int64]
    end: int

    def starts(self) -> NDArray[np.int64]:
        """Where each line's integers start in `values`."""
        return np.cumsum(self.widths) - self.widths


def read_integers(text: Text, start: int = 1) -> IntegerRows:
    """Read from line `start` on."""
    parts: list[list[NDArray[np.int64]]] = [[np.empty(0, np.int64)] * 4]
    end = total = 0
    for chunk in text.chunks(start):
        parts.append(_parse(text, chunk))
        end = chunk.first + chunk.data.count(b"\n") - 1
        total += len(parts[-1][0])
        if total > 3 * MAX_EVENTS:
            check_size(text.name, events=total)
    values, lines, widths, comments = map(np.concatenate, zip(*parts, strict=True))
    return IntegerRows(values, lines, widths, comments, end)


def _parse(text: Text, chunk: Chunk) -> list[NDArray[np.int64]]:
    """The values, lines, widths and comments of one chunk."""
    data, comments = chunk.data, []
    if b"#" in data or b"%" in data:
        comments = [line.number for line in chunk.lines() if _COMMENT.match(line.text.encode())]
        data = _COMMENT.sub(b"", data)
    codes = np.frombuffer(b"\n" + data, np.uint8)
    filled = codes > ord(" ")
    edges = np.flatnonzero(filled[1:] != filled[:-1])
    starts, ends = edges[0::2], edges[1::2]
    if data.translate(None, b"0123456789" + _BLANKS) or (ends - starts > 18).any():
        _check_each(text, Chunk(chunk.first, data))
    values = np.fromstring(data, np.int64, sep=" ") if len(starts) else starts
    widths = np.diff(np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))))
    used = np.flatnonzero(widths)
    return [values, used + chunk.first, widths[used], np.array(comments, np.int64)]


def _check_each(text: Text, chunk: Chunk) -> None:
    for number, line in enumerate(chunk.data.split(b"\n"), chunk.first):
        for field in line.split():
            if not _INTEGER.fullmatch(field):
                raise text.error(number, f"expected an integer, not {excerpt(field.decode())}")
