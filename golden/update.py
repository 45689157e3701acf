"""Three ways to apply a batch to a store. They leave the same graph, at different costs.

After Basak et al., MICRO 2021, sections 3.2 and 4.3.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..streams import Events
from .arrays import run_starts
from .stores import Store

__all__ = ["Applied", "baseline", "reordered", "usc"]

Edge = tuple[int, int]
Change = tuple[int, float | None]
"""A target and its new weight, which is None for a deletion."""


class Applied(NamedTuple):
    """What applying a batch took; the store counts the entries and lines of each scan.

    Attributes:
        visits: Times a vertex's edges were taken up, each of which costs threads a lock.
        scans: Searches of a vertex's edges.
        absent_deletes: The (vertex, target) of each deletion that found no edge.
    """

    visits: int
    scans: int
    absent_deletes: list[Edge]


def baseline(store: Store, events: Events) -> Applied:
    """Take events in stream order, with a scan for each. HAU does this in hardware."""
    absent = []
    for vertex, (target, weight) in zip(events.src.tolist(), _changes(events), strict=True):
        if weight is not None:
            store.insert(vertex, target, weight)
        elif not store.delete(vertex, target):
            absent.append((vertex, target))
    return Applied(visits=len(events), scans=len(events), absent_deletes=absent)


def reordered(store: Store, events: Events) -> Applied:
    """Sort the events by source, so that each vertex is visited once; each event still scans."""
    events = _by_source(events)
    return baseline(store, events)._replace(visits=len(run_starts(events.src)))


def usc(store: Store, events: Events) -> Applied:
    """Update search coalescing: sort by source, then scan each vertex once for all its events."""
    events = _by_source(events)
    changes = list(_changes(events))
    starts = run_starts(events.src)
    bounds = [*starts.tolist(), len(events)]
    absent = []
    for vertex, start, end in zip(events.src[starts].tolist(), bounds, bounds[1:], strict=False):
        absent += _coalesce(store, vertex, changes[start:end])
    return Applied(visits=len(starts), scans=len(starts), absent_deletes=absent)


def _coalesce(store: Store, vertex: int, changes: list[Change]) -> list[Edge]:
    """Apply one vertex's changes in the paper's four steps, and list its absent deletions."""
    # 1. Fill a hash table with the targets. The last change to a target is the one that stays.
    table = dict(changes)
    # 2. Scan the vertex's edges once, looking each up in the table.
    found = store.search(vertex, table)
    # 3. A match changes the stored edge and leaves the table.
    doomed = []
    for target, slot in found.items():
        weight = table.pop(target)
        if weight is None:
            doomed.append(slot)
        else:
            store.overwrite(vertex, slot, weight)
    for slot in sorted(doomed, reverse=True):
        store.remove(vertex, slot)
    # 4. What is left in the table is new.
    for target, weight in table.items():
        if weight is not None:
            store.append(vertex, target, weight)
    return [(vertex, target) for target in _absent_targets(changes, present=set(found))]


def _absent_targets(changes: list[Change], present: set[int]) -> Iterator[int]:
    """The deletions that would have found no edge, had the changes been made one by one."""
    for target, weight in changes:
        if weight is not None:
            present.add(target)
        elif target in present:
            present.remove(target)
        else:
            yield target


def _by_source(events: Events) -> Events:
    """The sort is stable, so events on one edge keep their order."""
    return events[np.argsort(events.src, kind="stable")]


def _changes(events: Events) -> Iterator[Change]:
    weights = events.weight.astype(object)
    weights[events.delete] = None
    return zip(events.dst.tolist(), weights.tolist(), strict=True)
