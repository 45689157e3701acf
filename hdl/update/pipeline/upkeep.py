"""What is done to a list between two jobs."""

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...memory.layout import LINE_ADDRESS_BITS, MIN_CAPACITY
from ..formats import Op
from ..records import Record
from ..requests import ask
from .formats import UnitPort


class Upkeep(wiring.Component):
    """Has the list of `record` moved or given an index, and then reads its `line` again.

    A pulse on `reshape` (to a larger size with `grow`), `needs_core` or `stale` starts it, and the
    record's answer on `cache.data` ends it::

        reshape           needs_core
           |                  |
           v      too long    v     landed                taken
        sizing ----------> landing -------> handing over -------> with the core
           |                  ^                                        |
           | short            | failed                                 | released
           v                  |                                        |
        resizing -------------+                                        |
           |                                                           |
           | moved                                                     |
           +---------------> reading again <---------------------------+
                               ^       |
                    stale -----+       +--> awaiting --> idle

    A list that has at most `largest` slots before and after is the `Resizer`'s, which is told to
    `move` and answers `moved` or `failed`. Any other it `hands_over` to the core, once the
    controller's writes have `landed`. `unsettles` is high just before either may change the record.
    """

    def __init__(self, largest: int) -> None:
        self._largest = largest
        starts = ("reshape", "grow", "needs_core", "stale")
        answers = ("moved", "failed", "landed", "taken", "released")
        outputs = ("move", "hands_over", "unsettles", "resizing", "waits_for_core")
        super().__init__(
            {
                "line": In(LINE_ADDRESS_BITS),
                "record": In(Record),
                "cache": Out(UnitPort),
            }
            | dict.fromkeys(starts + answers, In(1))
            | dict.fromkeys(outputs, Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        capacity, largest, request = self.record.capacity, self._largest, self.cache.request
        short = Mux(self.grow, capacity < largest, capacity <= largest) & (largest >= MIN_CAPACITY)
        with m.FSM() as fsm:
            with m.State("idle"):
                with m.If(self.reshape):
                    m.next = "sizing"
                with m.Elif(self.needs_core):
                    m.next = "landing"
                with m.Elif(self.stale):
                    m.next = "reading again"
            # The resizer copies from the list buffer, so it takes only a list that fits there.
            with m.State("sizing"):
                with m.If(short):
                    m.d.comb += self.move.eq(1)
                    m.next = "resizing"
                with m.Else():
                    m.next = "landing"
            # It fails if the tile's pool is used up, which only the core can refill.
            with m.State("resizing"):
                with m.If(self.failed):
                    m.next = "landing"
                with m.Elif(self.moved):
                    m.next = "reading again"
            # The core has a cache port of its own, and could overtake the controller's writes.
            with m.State("landing"), m.If(self.landed):
                m.next = "handing over"
            # The job waits for room in the core's FIFO.
            with m.State("handing over"), m.If(self.taken):
                m.next = "with the core"
            # Nothing else is applied meanwhile, so the record needs no lock.
            with m.State("with the core"), m.If(self.released):
                m.next = "reading again"
            # What the controller knows of the list is out of date, so the record is asked for,
            with m.State("reading again"):
                m.d.comb += ask(request, Op.READ, self.line)
                with m.If(request.ready):
                    m.next = "awaiting"
            # and the controller takes it from the cache's answer.
            with m.State("awaiting"), m.If(self.cache.data.valid):
                m.next = "idle"
        m.d.comb += [
            self.hands_over.eq(fsm.ongoing("handing over")),
            self.unsettles.eq(fsm.ongoing("sizing") | fsm.ongoing("landing")),
            self.resizing.eq(fsm.ongoing("resizing")),
            self.waits_for_core.eq(self.hands_over | fsm.ongoing("with the core")),
        ]
        return m
