"""Searching and changing a hub's hash index in one walk."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import invariant
from ...memory.layout import INLINE_EDGES, LINE_ADDRESS_BITS, LINE_BITS, VERTEX_BITS
from ..abi import BUCKET_SPILLED
from ..formats import Op
from ..records import (
    Record,
    Slots,
    add_slot,
    home_bucket,
    matching_slots,
    read_slots,
    remove_slot,
    set_slot,
)
from ..requests import ask
from ..watchlist import LinePulse
from .formats import UnitPort


class WalkOp:
    """What a `Walk` does with its key."""

    INSERT = 0  # if the key is absent and the list has room, enter it
    DELETE = 1  # if the key is there, take it out
    MOVE = 2  # the key is there, and gets a new position
    PREFETCH = 3  # start fetching the key's first bucket


Walk = data.StructLayout({"op": range(WalkOp.PREFETCH + 1), "key": VERTEX_BITS})
# The home bucket of `key`, read earlier.
Scouted = data.StructLayout({"line": LINE_BITS, "key": VERTEX_BITS})


class BucketWalker(wiring.Component):
    """Makes each `walk` through the index of `record`, whose format `HashIndex` describes.

    Once it is ready again, `hit` says whether the key was there, and `found` gives its position.
    `position`, which an entry gets, and `has_room` must hold from the cycle after a walk begins.
    `written` gives the number of each bucket that it writes.

    A walk that ends in its first bucket takes six cycles on a cache hit, or two if it begins with
    that bucket `scouted`. One that has to go on first searches, and then walks again to change the
    counts of the buckets that it passes.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "walk": In(stream.Signature(Walk)),
                "scouted": In(stream.Signature(Scouted, always_ready=True)),
                "record": In(Record),
                "position": In(VERTEX_BITS),
                "has_room": In(1),
                "hit": Out(1),
                "found": Out(VERTEX_BITS),
                "written": Out(LinePulse),
                "cache": Out(UnitPort),
            }
        )
        self._walk = Signal(Walk, reset_less=True, name="current")
        self._line = Signal(LINE_ADDRESS_BITS, name="line")
        self._at_home = Signal(name="at_home")
        self._searched = Signal(name="searched")  # this is the second walk

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, answer, record, walk = self.cache.request, self.cache.data, self.record, self._walk
        bucket, home = (Signal(LINE_ADDRESS_BITS, reset_less=True, name=n) for n in ("at", "home"))
        words, match = Signal(LINE_BITS, reset_less=True), Signal(INLINE_EDGES, reset_less=True)
        slots, following, scouted = Signal(Slots), Signal.like(bucket), self.scouted.payload
        came_round, ends, again = Signal(), Signal(), Signal()
        m.d.comb += [
            *read_slots(slots, words, match),
            self._line.eq(record.index + bucket),
            following.eq((bucket + 1) & record.index_mask),
            self.written.payload.eq(bucket),
        ]
        with m.FSM() as fsm:
            with m.State("idle"):
                first = home_bucket(self.walk.payload.key, record.index_mask)
                m.d.comb += self.walk.ready.eq(1)
                m.d.sync += [walk.eq(self.walk.payload), home.eq(first), bucket.eq(first)]
                m.d.sync += [self._at_home.eq(1), self._searched.eq(0)]
                m.d.sync += came_round.eq(record.index_mask == 0)
                m.d.sync += [
                    words.eq(scouted.line),
                    match.eq(matching_slots(scouted.line, scouted.key)),
                ]
                with m.If(self.walk.valid & self.scouted.valid):
                    m.next = "deciding"
                with m.Elif(self.walk.valid):
                    m.next = "reading"
            with m.State("reading"):
                fetch_only = walk.op == WalkOp.PREFETCH
                m.d.comb += ask(request, Mux(fetch_only, Op.PREFETCH, Op.READ), self._line)
                m.d.sync += came_round.eq(following == home)
                with m.If(request.ready & fetch_only):
                    m.next = "idle"
                with m.Elif(request.ready):
                    m.next = "waiting"
            with m.State("waiting"):
                m.d.sync += [
                    words.eq(answer.payload),
                    match.eq(matching_slots(answer.payload, walk.key)),
                ]
                with m.If(answer.valid):
                    m.next = "deciding"
            with m.State("deciding"):
                self._decide(m, slots, came_round, ends, again)
                m.d.comb += self.written.valid.eq(request.valid)
                m.d.sync += [self.hit.eq(match.any()), self.found.eq(slots.value)]
                with m.If(request.ready & ends):
                    m.next = "idle"
                with m.Elif(request.ready):
                    m.d.sync += [bucket.eq(Mux(again, home, following)), self._at_home.eq(again)]
                    m.d.sync += self._searched.eq(self._searched | again)
                    m.next = "reading"
        must_find = (walk.op == WalkOp.MOVE) | ((walk.op == WalkOp.DELETE) & self._searched)
        invariant(
            m,
            match.any() | (slots.spilled != 0),
            "a hash index lacks a key of its list",
            when=fsm.ongoing("deciding") & must_find,
        )
        return m

    def _decide(
        self, m: Module, slots: data.View, came_round: Value, ends: Signal, again: Signal
    ) -> None:
        """Offer what the walk writes to the bucket in `slots`, and say where it goes next."""
        request, line, walk, hit = self.cache.request, self._line, self._walk, slots.match.any()
        inserts = walk.op == WalkOp.INSERT
        absent, changes, arrived = Signal(), Signal(), Signal()
        m.d.comb += [
            absent.eq(~hit & ((slots.spilled == 0) | came_round)),
            changes.eq(self._searched | Mux(inserts, absent & self.has_room, hit)),
            arrived.eq(Mux(inserts, slots.count != INLINE_EDGES, hit)),
        ]
        with m.If(walk.op == WalkOp.MOVE):
            m.d.comb += ends.eq(hit)
            with m.If(hit):
                m.d.comb += set_slot(request, line, slots, self.position)
        with m.Elif(~changes):
            m.d.comb += ends.eq(hit | absent)
        with m.Elif(~self._searched & ~(self._at_home & arrived)):
            m.d.comb += again.eq(1)
        with m.Elif(~arrived):
            spilled = Mux(inserts, slots.spilled + 1, slots.spilled - 1)
            m.d.comb += ask(request, Op.WRITE, line, 1 << BUCKET_SPILLED, head=spilled)
        with m.Elif(inserts):
            m.d.comb += [ends.eq(1), *add_slot(request, line, slots, walk.key, self.position)]
        with m.Else():
            m.d.comb += [ends.eq(1), *remove_slot(request, line, slots)]
