"""Properties that many blocks share: the handshake, and delivery in order."""

from dataclasses import dataclass
from typing import TypeAlias

from amaranth import Cat, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream

from .checker import Checker


@dataclass(frozen=True)
class Wires:
    """A handshake made of loose signals, such as an AXI channel or the part of a stream."""

    valid: Value
    ready: Value
    payload: ValueLike


Stream: TypeAlias = stream.Interface | Wires


def moves(port: Stream) -> Value:
    """A transfer happens in this cycle."""
    return port.valid & port.ready


def sampled(word: ValueLike) -> Value:
    """One bit of every byte, by turns the first to the last. Yices's time grows about as the
    square of the bits that it compares, and a block that only moves data treats them all alike.
    """
    bits = Value.cast(word)
    return Cat(bits[at] for k in range(len(bits)) if (at := 8 * k + k % 8) < len(bits))


def _keeps_offer(c: Checker, port: Stream) -> Value:
    payload = Value.cast(port.payload)
    return ~c.past(port.valid & ~port.ready) | (port.valid & (payload == c.past(payload)))


def assume_handshake(c: Checker, name: str, port: Stream) -> None:
    """What is offered to the block stays, unchanged, until it is taken."""
    c.assume(f"{name}_keeps_offer", _keeps_offer(c, port))


def check_handshake(c: Checker, name: str, port: Stream) -> None:
    """What the block offers stays, unchanged, until it is taken."""
    c.check(f"{name}_keeps_offer", _keeps_offer(c, port))


class InOrder:
    """Checks that `sink` gives exactly what `source` took, in order, holding at most `capacity`.
    It also keeps the handshake, and is never without an offer for `latency` cycles while it
    holds an item.

    The solver picks any one item as it enters. Those `ahead` of it are counted out, and the next
    to leave must equal it. `held` counts all items inside.
    """

    def __init__(
        self,
        c: Checker,
        name: str,
        source: Stream,
        sink: Stream,
        *,
        capacity: int,
        latency: int = 1,
    ) -> None:
        m = c.m
        arriving, leaving = Value.cast(source.payload), Value.cast(sink.payload)
        self.held = c.count(f"{name}_held", capacity, up=moves(source), down=moves(sink))
        self.following = Signal(name=f"{name}_following")
        self.ahead = Signal.like(self.held, name=f"{name}_ahead")
        self.item = Signal(len(arriving), name=f"{name}_item")
        with m.If(~self.following & moves(source) & c.free(f"{name}_pick")):
            m.d.sync += [
                self.following.eq(1),
                self.ahead.eq(self.held - moves(sink)),
                self.item.eq(arriving),
            ]
        with m.Elif(self.following & moves(sink)):
            m.d.sync += [self.following.eq(self.ahead != 0), self.ahead.eq(self.ahead - 1)]
        due = self.following & (self.ahead == 0) & sink.valid
        c.check(f"{name}_invents_nothing", self.held != 0, when=sink.valid)
        c.check(f"{name}_in_order", leaving == self.item, when=due)
        c.streak(f"{name}_loses_nothing", latency - 1, (self.held != 0) & ~sink.valid)
        check_handshake(c, name, sink)
        c.lemma(f"{name}_item_inside", self.ahead < self.held, when=self.following)
        c.cover(f"{name}_delivers", due & sink.ready & self.item.any())
