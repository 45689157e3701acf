"""Edges that are given more than once, with different weights."""

import numpy as np
from numpy.typing import NDArray

from ..events import Events

BEST_WEIGHTS = {"least": np.minimum, "greatest": np.maximum}

_SIEVE = 2**24 - 3  # a prime


def settle_parallel(events: Events, undirected: bool, best: str | None) -> tuple[Events, list[str]]:
    """The events, and what the reading says of their repeated edges.

    With a name from `BEST_WEIGHTS`, each takes the best weight that its edge has had so far.
    """
    if not len(events) or events.weight.min() == events.weight.max():
        return events, []
    rows, again = _repeats(events.keys(undirected=undirected))
    weight, inserts = events.weight[rows], ~events.delete[rows]
    differs = again & inserts & np.roll(inserts, 1) & (weight != np.roll(weight, 1))
    if not (count := np.count_nonzero(differs)):
        return events, []
    if best is None:
        return events, [f"weights replaced by a later one for the same edge: {count:,}"]
    edge, step = np.cumsum(~again), 1
    while len(later := step + np.flatnonzero(edge[step:] == edge[:-step])):
        weight[later] = BEST_WEIGHTS[best](weight[later], weight[later - step])
        step *= 2
    weights = events.weight.copy()
    weights[rows] = weight
    note = f"parallel edges of another weight: {count:,}; the {best} weight counts"
    return Events(events.src, events.dst, weights, events.delete), [note]


def _repeats(keys: NDArray[np.uint64]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Rows, by key and then in order, that include every repeated key; and which are repeats."""
    # Sorting values is far faster than sorting rows, so few rows are let through to that.
    ordered, sieve = np.sort(keys), np.zeros(_SIEVE, bool)
    sieve[ordered[1:][ordered[1:] == ordered[:-1]] % _SIEVE] = True
    rows = np.flatnonzero(sieve[keys % _SIEVE])
    rows = rows[np.argsort(keys[rows], kind="stable")]
    return rows, np.diff(keys[rows], prepend=~keys[rows[:1]]) == 0
