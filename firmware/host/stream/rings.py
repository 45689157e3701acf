"""The host's ends of the event ring and of the result ring."""

from collections import namedtuple
from struct import Struct
from typing import Any

import numpy as np

from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BITS
from ....hdl.stream import formats
from ....hdl.stream.formats import (
    COMPLETION,
    EDGE,
    ENTRY_WORDS,
    LINE_CHANGES,
    LINE_ENTRIES,
    POSITION_MASK,
    SEAL_WORD,
    Kind,
    Result,
)
from ....streams import Events
from ..device import Device, Words

MEMORY_SHARE = 32
"""A ring takes at most this part of the free memory, unless it needs more."""

_AT = formats.constants()
_SRC, _DST, _WEIGHT = (_AT[f"EDGE_{name}_WORD"] for name in ("SRC", "DST", "WEIGHT"))
_KIND_BYTE, _END = EDGE["kind"].offset // 8, Kind.END << _AT["END_KIND_SHIFT"]
_CHANGES, _COMPLETION = (
    kind << _AT["SEAL_KIND_SHIFT"] for kind in (Result.CHANGES, Result.COMPLETION)
)
# The status and the facts share a word.
_FIELDS = {name: field.width for name, field in COMPLETION if name != "facts"}
_PACKING = Struct("<" + "".join("Q" if bits > WORD_BITS else "I" for bits in _FIELDS.values()))
_Fields = namedtuple("_Fields", _FIELDS)  # type: ignore[misc]
Completion = Any
"""A named tuple with the fields of `formats.COMPLETION`. Its `status` has the facts above it."""


def batch_lines(events: Events, vertices: int, wishes: int, tag: int) -> Words:
    """A batch as the event ring holds it, or as the beats of `s_axis_events` carry it."""
    count = len(events)
    entries = np.zeros(((count // LINE_ENTRIES + 1) * LINE_ENTRIES, ENTRY_WORDS), np.uint32)
    edges = entries[:count]
    edges[:, _SRC] = events.src
    edges.view(np.uint8)[:, _KIND_BYTE] = events.delete
    edges[:, _DST] = events.dst
    edges[:, _WEIGHT] = events.weight.view(np.uint32)
    entries[count] = (vertices | _END, wishes, tag, 0)
    return entries.reshape(-1, LINE_WORDS)


def completion_in(line: Words) -> Completion:
    """The fields of a line that is a completion."""
    return _Fields._make(_PACKING.unpack(line.tobytes()))


def changes_in(lines: Words) -> Words:
    """A row for each change in these lines: its vertex, and the word of its value."""
    pairs = lines[:, : 2 * LINE_CHANGES].reshape(len(lines), LINE_CHANGES, 2)
    return pairs[np.arange(LINE_CHANGES) < lines[:, _AT["CHANGES_COUNT_WORD"], None]]


class Ring:
    """A power of two of `lines` from `address` on: as many as `wanted` if memory allows."""

    def __init__(self, device: Device, purpose: str, *, wanted: int, needed: int) -> None:
        spare = max(1, device.free_bytes // (MEMORY_SHARE * LINE_BYTES))
        self.lines = max(needed, min(wanted, 1 << spare.bit_length() - 1))
        self.address = device.allocate(
            self.lines * LINE_BYTES, purpose, writer=self._writer(device)
        )
        self.position = 0
        self._device = device

    def _writer(self, device: Device) -> str | None:
        return "stream"


class EventRing(Ring):
    """`position` is the end of what has been written, and the chip has `released` so much."""

    released = 0

    def _writer(self, device: Device) -> str | None:
        return "stream" if device.config.top.streams else None

    @property
    def room(self) -> int:
        """The lines that may be written now."""
        return self.lines - (self.position - self.released & POSITION_MASK)

    def append(self, lines: Words) -> None:
        """Write `lines`, for which there must be room, and tell the chip."""
        device, place = self._device, self.position % self.lines
        device.write_words(self.address + place * LINE_BYTES, lines[: self.lines - place])
        if place + len(lines) > self.lines:
            device.write_words(self.address, lines[self.lines - place :])
        self.position = self.position + len(lines) & POSITION_MASK
        device.set("stream.submitted", self.position)

    def withdraw(self) -> None:
        """Take back all that is not released, while the queue is stopped."""
        self.position = self.released
        self._device.set("stream.submitted", self.position)


class ResultRing(Ring):
    """`position` is the end of what has been read."""

    def clear(self) -> None:
        """Leave no line that looks sealed."""
        self._device.write_words(self.address, np.zeros(self.lines * LINE_WORDS, np.uint32))

    def take(self) -> list[Completion | Words]:
        """The completions and the runs of changes that have arrived. The chip gets their room."""
        found: list[Completion | Words] = []
        while True:
            line = completion_in(self._view(1))
            seal, count = line.seal - self.position, 1
            if seal == _COMPLETION:
                found.append(line)
            elif seal == _CHANGES:
                count = self._run_of_changes()
                found.append(changes_in(self._view(count).reshape(count, LINE_WORDS)))
            else:
                self._device.set("stream.consumed", self.position)
                return found
            self.position = self.position + count & POSITION_MASK

    def _view(self, count: int) -> Words:
        address = self.address + self.position % self.lines * LINE_BYTES
        return self._device.view_words(address, count * LINE_WORDS)

    def _run_of_changes(self) -> int:
        """How many lines of changes follow before the ring's end. It looks ever further ahead."""
        most, count = self.lines - self.position % self.lines, 1
        while True:
            count = min(most, 4 * count)
            sealed = (
                self._view(count)[SEAL_WORD::LINE_WORDS] - np.arange(count)
                == _CHANGES + self.position
            )
            if not sealed.all():
                return int(sealed.argmin())
            if count == most:
                return count
