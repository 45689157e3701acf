"""Finding a batch's writes over a slow bus that does not report them, such as a serial line."""

from collections.abc import Iterable

import numpy as np

from ...firmware.host.device import Bus, Words
from ...firmware.host.update.pools import FreeList
from ...golden.arrays import Array, distinct, ranges
from ...hdl.memory.layout import INLINE_EDGES, LINE_BYTES, LINE_WORDS
from ...streams import Events
from .lists import Lists, Places, Tables

# A request's round trip takes as long as this many lines, so a gap of that size is read through.
_GAP_LINES = 2


class ReadBack:
    """Reads from `bus` only the lines that a batch can have changed.

    `copy` is the memory as it last passed the check. What is read follows from that and from the
    events, never from the model. A change anywhere else stays unseen until everything is read.

    Attributes:
        image: The copy, but with the lines that have been read since.
    """

    def __init__(self, bus: Bus, tables: Tables, copy: Words) -> None:
        self.image = copy.copy()
        self._bus, self._tables, self._copy = bus, tables, copy
        self._read: list[Array] = []

    def changed_lines(self, events: Events, free: Iterable[FreeList], owner: Array) -> Array:
        """The lines that differ from the copy after the directed `events`.

        `free` are the free lists now, and `owner` is that of `Blocks` before the batch.

        Raises:
            Unsound: If a record does not describe a list that can be read.
        """
        self._read = [np.empty(0, np.int64)]
        named, ids, _ = self._tables.listed(events)
        records = distinct(named)
        self._fetch(records)
        old, new = (Lists(self._tables, image, records) for image in (self._copy, self.image))
        new.audit_records()

        which = np.searchsorted(records, named)
        deletes = np.tile(events.delete, len(self._tables.starts))
        deleted, inserted = (
            np.bincount(which[chosen], minlength=len(records)) for chosen in (deletes, ~deletes)
        )
        places = _places_at_risk(old, new, which << 32 | ids, deleted)
        words = [column[places.which] + places.position for column in (new.ids, new.weights)]
        self._fetch(np.concatenate([*(w // LINE_WORDS for w in words), _index_lines(new)]))

        takers = np.count_nonzero((old.capacity > 0) | (old.degree + inserted > INLINE_EDGES))
        for head in free:
            self._fetch_links(head, owner, int(takers))
        read = distinct(np.concatenate(self._read))
        return read[(self.image[read] != self._copy[read]).any(axis=1)]

    def _fetch_links(self, head: FreeList, owner: Array, takers: int) -> None:
        """A free list is a stack, and each of `takers` lists holds one of its blocks at a time.
        Below that many of the blocks that it had before, it is therefore as it was."""
        line, seen = head.first // LINE_BYTES, set()
        while takers and 0 < line < len(self.image) and line not in seen:
            seen.add(line)
            takers -= int(owner[line] == -line)
            self._fetch(np.array([line]))
            line = int(self.image[line, 0]) // LINE_BYTES

    def _fetch(self, lines: Array) -> None:
        lines = distinct(lines)
        breaks = np.flatnonzero(np.diff(lines) > _GAP_LINES + 1) + 1
        for run in np.split(lines, breaks) if len(lines) else ():
            first, past = int(run[0]), int(run[-1]) + 1
            words = self._bus.read_words(first * LINE_BYTES, (past - first) * LINE_WORDS)
            self.image[first:past] = words.reshape(-1, LINE_WORDS)
            self._read.append(np.arange(first, past))


def _places_at_risk(old: Lists, new: Lists, keys: Array, deleted: Array) -> Places:
    """The places in the arrays of `new` that events on these `keys` can have written.

    An event writes where its edge lay, or at the list's end, which each deletion brings one place
    nearer. A list that has moved is new throughout.
    """
    held = Places.between(0, old.degree)
    named = held.where(np.isin(held.which << 32 | old.read(held)[0], keys))
    moved = (old.ids != new.ids) | (old.capacity != new.capacity)
    tails = Places.between(np.where(moved, 0, (old.degree - deleted).clip(0)), new.degree)
    return Places.union(named, tails).below(new.degree * (new.capacity > 0))


def _index_lines(lists: Lists) -> Array:
    return ranges(lists.index, lists.buckets)
