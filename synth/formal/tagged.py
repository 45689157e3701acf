"""The property of a network with many inputs and outputs."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Const, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream

from .checker import Checker
from .streams import check_handshake, moves

Field = Callable[[Any], Value]


def never_deadlocks(
    c: Checker, busy: Value, sinks: Sequence[stream.Interface], latency: int
) -> None:
    """Check that a `busy` network offers something within its `latency`."""
    c.streak("never_deadlocks", latency - 1, busy & ~Cat(port.valid for port in sinks).any())


class Tagged:
    """Checks that a network neither drops, repeats, alters, misroutes nor reorders.

    The solver picks a source, a destination, and any two items between them. It tags those 1 and
    2 in the two bits that `tag` selects, which the network must not look at; all others carry 0.
    `route` gives an item's destination. Its bits `kept` must come out as the bits `arrived`.

    For induction, name with `place` everywhere else that an item can be, then call `finish`.
    """

    def __init__(
        self,
        c: Checker,
        sources: Sequence[stream.Interface],
        sinks: Sequence[stream.Interface],
        *,
        tag: Field,
        route: Field,
        kept: Field,
        arrived: Field,
    ) -> None:
        self._c = c
        self._tag, self._route, self._kept = tag, route, kept
        self.origin = c.constant("origin", range(len(sources)))
        self.destination = c.constant("destination", range(len(sinks)))
        self._item = c.constant("item", len(kept(sources[0].payload)))
        self._sent, self._seen = sent, seen = [
            c.count(name, 2, up=Cat(moves(p) & tag(p.payload).any() for p in ports).any())
            for name, ports in (("sent", sources), ("seen", sinks))
        ]
        self._tags: list[Value] = []
        for k, port in enumerate(sources):
            is_next = (tag(port.payload) == sent + 1) & (sent != 2) & (self.origin == k)
            tagged = moves(port) & tag(port.payload).any()
            c.assume(f"i{k}_tags", is_next & self._is_item(port.payload), when=tagged)
        for k, port in enumerate(sinks):
            tagged = self._hold(port.valid, port.payload)
            c.check(f"o{k}_is_destination", self.destination == k, when=tagged)
            c.check(f"o{k}_once", seen < sent, when=tagged)
            c.check(f"o{k}_in_order", tag(port.payload) == seen + 1, when=tagged)
            c.check(f"o{k}_unchanged", arrived(port.payload) == self._item, when=tagged)
            check_handshake(c, f"o{k}", port)
        c.cover("both_inside", (sent == 2) & (seen == 0))
        c.cover("both_delivered", (seen == 2) & self._item.any())
        c.cover("every_output_at_once", Cat(map(moves, sinks)).all())
        c.cover("holds_back", Cat(port.valid & ~port.ready for port in sources).any())

    def _is_item(self, payload: Any) -> Value:
        return (self._route(payload) == self.destination) & (self._kept(payload) == self._item)

    def _hold(self, used: Value, payload: Any) -> Value:
        name = f"tag_{len(self._tags)}"
        self._tags.append(self._c.named(name, self._tag(payload) & used.replicate(2)))
        return self._tags[-1].any()

    def place(self, used: Value, payload: Any, *, on_route: ValueLike) -> None:
        """A register inside the network. Those on one route must be named from the exit back."""
        tagged = self._hold(used, payload)
        self._c.lemma(f"place_{len(self._tags)}", on_route & self._is_item(payload), when=tagged)

    def finish(self, *, busy: Value) -> None:
        """Check that the network stays `busy` while it holds an item."""
        c, sent, seen = self._c, self._sent, self._seen
        c.check("busy_until_delivered", busy, when=seen != sent)
        last: Value = Const(0, 2)
        in_order = []
        for k, tag in enumerate(self._tags):
            in_order.append((tag == 0) | (tag > last) & (tag <= sent) & (tag > seen))
            last = c.named(f"highest_tag_{k}", last | tag)
        c.lemma("tags_in_order", Cat(in_order).all() & (seen <= sent))
        for number in (1, 2):
            present = Cat(tag == number for tag in self._tags).any()
            c.lemma(f"tag_{number}_present", present, when=(seen < number) & (sent >= number))
