"""The audit of hash indexes.

An index must hold each covered position once, under the id that lies there, and each bucket must
count exactly the entries that went past it. Both rules say that two sums are equal, so an index
that obeyed them before a batch does so after it if the changed buckets and positions balance.
"""

from typing import NamedTuple

import numpy as np

from ...golden.arrays import Array, distinct, run_starts
from ...hdl.memory import layout
from ...hdl.update.abi import BUCKET_SPILLED
from ...hdl.update.records import home_bucket
from .changes import Changes
from .lists import Lists, Places, Unsound

_ENTRIES_AT_ONCE = 1 << 18


class _Part(NamedTuple):
    """Some positions and buckets of some lists' indexes, which count with this `sign`."""

    lists: Lists
    places: Places
    buckets: Places
    sign: int

    def entries(self) -> tuple[Places, Array, Array]:
        """The bucket, id and position of each entry."""
        lists, (which, bucket) = self.lists, self.buckets
        lines = lists.index[which] + bucket
        counts = lists.image[lines, layout.RECORD_DEGREE].astype(np.int64)
        for at in np.flatnonzero(counts > layout.INLINE_EDGES)[:1]:
            raise _unsound(lists, which[at], f"has {counts[at]} entries in bucket {bucket[at]}")
        row, slot = Places.between(0, counts)
        ids = lists.image[lines[row], layout.RECORD_INLINE_IDS + slot]
        positions = lists.image[lines[row], layout.RECORD_INLINE_WEIGHTS + slot]
        for at in np.flatnonzero(positions >= lists.indexed[which[row]])[:1]:
            raise _unsound(lists, which[row[at]], f"has position {positions[at]}, past its end")
        return Places(which[row], bucket[row]), ids, positions


def audit_indexes(lists: Lists) -> None:
    """Raise `Unsound` unless every index of `lists` agrees with its list."""
    hubs = np.flatnonzero(lists.buckets)
    groups = np.cumsum(lists.indexed[hubs]) // _ENTRIES_AT_ONCE
    for group in np.split(hubs, run_starts(groups)[1:]):
        some = Lists(lists.tables, lists.image, lists.records[group])
        _balance(_Part(some, Places.between(0, some.indexed), Places.between(0, some.buckets), 1))


def audit_index_changes(changes: Changes) -> None:
    """The same, for indexes that were sound before these `changes`."""
    old, new, kept = changes.old, changes.new, ~changes.reindexed
    places, buckets = changes.places, changes.buckets
    _balance(
        _Part(new, places.below(new.indexed), buckets, 1),
        _Part(old, places.below(old.indexed * kept), buckets.below(old.buckets * kept), -1),
    )


def _balance(*parts: _Part) -> None:
    lists, entries = parts[0].lists, [part.entries() for part in parts]
    # An entry is known by the word at which it says that its id lies, and by that id.
    sides: dict[int, list[Array]] = {1: [], -1: []}
    for part, (buckets, ids, positions) in zip(parts, entries, strict=True):
        listed = lists.ids[part.places.which] + part.places.position
        sides[part.sign].append(listed << 32 | part.lists.image.reshape(-1)[listed])
        sides[-part.sign].append((lists.ids[buckets.which] + positions) << 32 | ids)
    due, held = (np.sort(np.concatenate(side)) for side in sides.values())
    if not np.array_equal(due, held):
        keys, excess = _sums([due, held], [np.full(len(due), -1), np.ones(len(held))])
        word = keys[0] >> 32
        owner = int(np.argmax((lists.ids <= word) & (word < lists.ids + lists.capacity)))
        problem = "has a wrong entry" if excess[0] > 0 else "lacks the entry"
        raise _unsound(lists, owner, f"{problem} for position {word - lists.ids[owner]}")

    buckets_met, amounts = [], []
    for part, ((which, bucket), ids, _) in zip(parts, entries, strict=True):
        mask = lists.buckets[which] - 1
        home = home_bucket(ids, mask)
        entry, passed = Places.between(home, home + ((bucket - home) & mask))
        lines = lists.index[part.buckets.which] + part.buckets.position
        counted = part.lists.image[lines, BUCKET_SPILLED].astype(np.int64)
        buckets_met += [
            which[entry] << 32 | passed & mask[entry],
            (part.buckets.which << 32 | part.buckets.position)[counted != 0],
        ]
        amounts += [np.full(len(entry), part.sign), -part.sign * counted[counted != 0]]
    for key in _sums(buckets_met, amounts)[0][:1]:
        problem = f"miscounts the entries that went past bucket {key & 0xFFFF_FFFF}"
        raise _unsound(lists, key >> 32, problem)


def _sums(keys: list[Array], amounts: list[Array]) -> tuple[Array, Array]:
    """The keys whose amounts do not cancel, and their sums."""
    every = np.concatenate(keys)
    found = distinct(every)
    sums = np.bincount(np.searchsorted(found, every), np.concatenate(amounts), len(found))
    return found[sums != 0], sums[sums != 0]


def _unsound(lists: Lists, which: int, problem: str) -> Unsound:
    return Unsound(f"the hash index of {lists.name(which)} {problem}")
