"""The graph at one moment, as sorted arrays: what is compared and what algorithms read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..streams import Events
from .arrays import Array, distinct, ranges

_ID_BITS = np.uint64(32)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An immutable set of directed edges.

    Attributes:
        keys: ``src << 32 | dst`` of each edge, ascending.
        weight: The weight of each edge.
    """

    keys: Array
    weight: Array

    @staticmethod
    def of(events: Events) -> Snapshot:
        """The graph that events leave when applied to an empty one."""
        edges = events.settled()
        return Snapshot(edges.keys(), edges.weight)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def edges(self) -> Events:
        """The edges, sorted by (src, dst); the columns are views, not copies."""
        halves = self.keys.astype("<u8", copy=False).view("<u4")
        return Events(halves[1::2], halves[::2], self.weight)

    def after(self, events: Events) -> Snapshot:
        """The graph once events are applied: the last event on each edge decides its fate."""
        if not len(events):
            return self
        live = Snapshot.of(events)
        keys, weight = self.keys, self.weight
        if events.delete.any():
            deleted = distinct(events.keys()[events.delete])
            at, present = self._locate(deleted)
            keys, weight = np.delete(keys, at[present]), np.delete(weight, at[present])
        at, present = Snapshot(keys, weight)._locate(live.keys)
        new = ~present
        keys = np.insert(keys, at[new], live.keys[new])
        weight = np.insert(weight, at[new], 0)
        weight[at + np.cumsum(new) - new] = live.weight
        return Snapshot(keys, weight)

    def missing_from(self, other: Snapshot, keys: Array, *, weighted: bool) -> Events:
        """The edges among ``keys`` that ``other`` lacks or, if ``weighted``, weighs otherwise."""
        at, present = self._locate(keys)
        at = at[present]
        other_at, shared = other._locate(keys[present])
        if weighted:
            shared[shared] = self.weight[at[shared]] == other.weight[other_at[shared]]
        return self.edges[at[~shared]]

    def leaving(self, vertices: Array) -> Events:
        """The out-edges of some vertices."""
        lowest = vertices.astype(np.uint64) << _ID_BITS
        starts = np.searchsorted(self.keys, lowest)
        ends = np.searchsorted(self.keys, lowest | np.uint64(2**32 - 1), side="right")
        return self.edges[ranges(starts, ends - starts)]

    def _locate(self, keys: Array) -> tuple[Array, Array]:
        """Where each key is or would go, and whether it is there."""
        at = np.searchsorted(self.keys, keys)
        present = at < len(self)
        present[present] = self.keys[at[present]] == keys[present]
        return at, present
