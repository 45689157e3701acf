"""How a monotone program's values compare, and which neighbours can be a vertex's parent.

A parent must not owe its own value to the vertex, or a cycle that was cut off would keep itself
alive. So each order notes when a vertex took what it holds, by a clock that counts iterations.
"""

from collections.abc import Callable

import numpy as np

from ..streams import Events
from .arrays import Array, Values, with_room

Offers = Callable[[Events, Values], tuple[Events, Values]]
"""From edges and their sources' values: those that carry a message, and the value that it gives."""


class Ranking:
    """The order of ``min`` or ``max``."""

    def __init__(self, least: bool) -> None:
        self._reduce = np.minimum if least else np.maximum
        self._better = np.less if least else np.greater
        self._now, self._since = 0, np.empty(0, np.int64)

    def improves(self, offers: Values, held: Values) -> Array:
        """Whether each offer would change what is held."""
        return self._better(offers, held)

    def supports(self, offers: Values, held: Values, initial: Values) -> Array:
        """Whether a vertex may owe what it holds to the offer."""
        return ~self._better(held, offers) & (held != initial)

    def take(self, values: Values, targets: Array, offers: Values) -> None:
        """Reduce offers that improve their targets into `values`."""
        self._now += 1
        self._since = with_room(self._since, len(values))
        self._since[targets] = self._now
        self._reduce.at(values, targets, offers)

    def orphans(
        self, doubted: Array, entering: Events, values: Values, initial: Values, offer: Offers
    ) -> Array:
        """Those of `doubted` to which none of the `entering` edges comes from a parent.

        A parent offers the vertex's value, and holds a better one or has held the same for longer.
        """
        since = self._since = with_room(self._since, len(values))
        sent, held = values[entering.src], values[entering.dst]
        older = (sent == held) & (since[entering.src] < since[entering.dst])
        ahead = self._better(sent, held) | older
        edges, offers = offer(entering[ahead], sent[ahead])
        return np.setdiff1d(doubted, edges.dst[~self._better(values[edges.dst], offers)])


class Bits:
    """The same for ``or``, where a value is the better for each bit that it has."""

    def __init__(self) -> None:
        self._now = 0
        self._since: dict[int, Array] = {}

    def improves(self, offers: Values, held: Values) -> Array:
        """As for `Ranking`."""
        return _bits(offers) & ~_bits(held) != 0

    def supports(self, offers: Values, held: Values, initial: Values) -> Array:
        """As for `Ranking`."""
        return _bits(offers) & _bits(held) & ~_bits(initial) != 0

    def take(self, values: Values, targets: Array, offers: Values) -> None:
        """As for `Ranking`."""
        self._now += 1
        new = _bits(offers) & ~_bits(values[targets])
        for bit in _each_bit(new):
            takers = targets[new & bit != 0]
            self._times(bit, len(values))[takers] = self._now
            values[takers] += bit

    def orphans(
        self, doubted: Array, entering: Events, values: Values, initial: Values, offer: Offers
    ) -> Array:
        """Each bit needs a parent, which offers it from bits that it had before the vertex did."""
        owed, sent = _bits(values[doubted]) & ~_bits(initial[doubted]), _bits(values[entering.src])
        times = [(bit, self._times(bit, len(values))[entering.src]) for bit in _each_bit(sent)]
        for bit in _each_bit(owed):
            taken = self._times(bit, len(values))[entering.dst]
            older = sent & sum((since < taken) * each for each, since in times)
            edges, offers = offer(entering, older.astype(float))
            given = np.isin(doubted, edges.dst[_bits(offers) & bit != 0])
            owed = np.where(given, owed & ~np.uint32(bit), owed)
        return doubted[owed != 0]

    def _times(self, bit: int, vertices: int) -> Array:
        self._since[bit] = with_room(self._since.get(bit, np.empty(0, np.int64)), vertices)
        return self._since[bit]


def _bits(values: Values) -> Array:
    return values.astype(np.uint32)


def _each_bit(words: Array) -> list[int]:
    """The bits that any of `words` has."""
    present = int(np.bitwise_or.reduce(words))
    return [1 << place for place in range(present.bit_length()) if present >> place & 1]
