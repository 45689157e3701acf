"""Answering a short round's first reads on chip."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib import Ram, forward, invariant
from ..memory.layout import LINE_ADDRESS_BITS, LINE_BITS
from ..memory.port import Channel, LinePort, LineWrite
from .layouts import GUESSES, LANE_BITS, Guess

LIST_LINES = 16
_LOG_SLOTS = 2 * LIST_LINES
_SLOTS = _LOG_SLOTS + GUESSES

Places = data.StructLayout(
    dict.fromkeys(("deleted", "inserted", "log_lines", "values", "value_lines"), LINE_ADDRESS_BITS)
)


class Shortcut(wiring.Component):
    """Stands between the compute `engine` and `memory`, with the lines that a round reads first.

    A round reads the log, and then the values at the logged edges' ends: two round trips, which
    could not begin until the update's writes had landed. So this keeps the first `LIST_LINES` lines
    of each list as they pass on `logged`, and for each `guess` it fetches those vertices' values
    through `mem`. A guess comes as an update begins, and drops what was kept; so does `forget`.

    While `updating`, a read that is not answered here waits, unless it is of the values. From the
    first read that misses after that until the next guess, reads pass with no delay. Before, each
    takes two cycles, or three if it is answered here. Writes always pass at once.
    """

    def __init__(self, id_bits: int) -> None:
        self._id_bits = id_bits
        super().__init__(
            {
                "engine": In(Channel(id_bits)),
                "memory": Out(Channel(id_bits)),
                "places": In(Places),
                "logged": In(stream.Signature(LineWrite, always_ready=True)),
                "guess": In(stream.Signature(Guess, always_ready=True)),
                **dict.fromkeys(("updating", "forget"), In(1)),
                "mem": Out(LinePort()),
            }
        )
        self._held, self._coming = Signal(_SLOTS), Signal(GUESSES)
        self._guessed = Signal(data.ArrayLayout(LINE_ADDRESS_BITS, GUESSES))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.lines = lines = Ram(LINE_BITS, _SLOTS)
        forward(m, self.engine.write, self.memory.write)
        wiring.connect(m, wiring.flipped(self.memory.written), wiring.flipped(self.engine.written))
        self._keep(m, lines)
        self._serve(m, lines)
        return m

    def _slot_in_log(self, m: Module, line: Value) -> tuple[Value, Value]:
        """Whether `line` is one of the log's that have a slot, and which."""
        places, within = self.places, []
        offsets = [Signal(LINE_ADDRESS_BITS, name="offset") for _ in range(2)]
        for offset, base in zip(offsets, (places.deleted, places.inserted), strict=True):
            m.d.comb += offset.eq(line - base)
            within.append((offset < LIST_LINES) & (offset < places.log_lines))
        low = Mux(within[1], offsets[1], offsets[0])[: LIST_LINES.bit_length() - 1]
        return within[0] | within[1], Cat(low, within[1])

    def _keep(self, m: Module, lines: Ram) -> None:
        held, coming, guessed, read = self._held, self._coming, self._guessed, self.mem.read
        asked, answered = (Signal(range(GUESSES + 1), init=GUESSES) for _ in range(2))
        in_log, slot = self._slot_in_log(m, self.logged.payload.line)
        logs = Signal()
        m.d.comb += [
            logs.eq(self.logged.valid & in_log),
            read.valid.eq(asked != GUESSES),
            read.payload.eq(guessed[asked[:-1]]),
            lines.write_en.eq(logs | self.mem.data.valid),
            lines.write_addr.eq(Mux(logs, slot, _LOG_SLOTS + answered)),
            lines.write_data.eq(Mux(logs, self.logged.payload.data, self.mem.data.payload)),
        ]
        with m.If(read.valid & read.ready):
            m.d.sync += asked.eq(asked + 1)
        with m.If(logs):
            m.d.sync += held[:_LOG_SLOTS].eq(held | 1 << slot)
        with m.If(self.mem.data.valid):
            m.d.sync += answered.eq(answered + 1)
        write = self.engine.write
        for k in range(GUESSES):
            with m.If(self.mem.data.valid & (answered == k)):
                m.d.sync += [held[_LOG_SLOTS + k].eq(coming[k] & ~logs), coming[k].eq(0)]
            with m.If(write.valid & (write.payload.write.line == guessed[k])):
                m.d.sync += [held[_LOG_SLOTS + k].eq(0), coming[k].eq(0)]
        with m.If(self.guess.valid | self.forget):
            m.d.sync += [held.eq(0), coming.eq(0)]
        with m.If(self.guess.valid & self.guess.payload.wanted & (answered == GUESSES)):
            m.d.sync += [asked.eq(0), answered.eq(0), coming.eq(-1)]
            for line, vertex in zip(guessed, self.guess.payload.vertices, strict=True):
                m.d.sync += line.eq(self.places.values + vertex[LANE_BITS:])
        whole = self.logged.payload.mask[0]
        invariant(m, whole, "a line of the log is written without its start", when=logs)

    def _serve(self, m: Module, lines: Ram) -> None:
        read, answer, places = self.engine.read, self.engine.data, self.places
        line, client = read.payload.line, read.payload.id
        in_log, log_slot = self._slot_in_log(m, line)
        matches = Cat(line == guessed for guessed in self._guessed)
        hit, waits, of_values = Signal(), Signal(), Signal()
        # A client's answers keep their order, so one that has read from memory goes on doing so.
        in_memory = Signal(1 << self._id_bits)
        asker = Signal.like(client)
        m.d.comb += [
            self.memory.read.payload.eq(read.payload),
            answer.valid.eq(self.memory.data.valid),
            answer.payload.eq(self.memory.data.payload),
        ]
        with m.FSM():
            with m.State("passing"):
                forward(m, read, self.memory.read)
                with m.If(self.guess.valid):
                    m.next = "looking"
            with m.State("looking"), m.If(read.valid):
                guess = _LOG_SLOTS + ~(matches & self._held[_LOG_SLOTS:])[0]
                kept = (matches & self._held[_LOG_SLOTS:]).any()
                kept |= in_log & self._held.bit_select(log_slot, 1)
                m.d.sync += [
                    lines.read_addr.eq(Mux(in_log, log_slot, guess)),
                    hit.eq(kept & ~in_memory.bit_select(client, 1)),
                    waits.eq((matches & self._coming).any()),
                    of_values.eq((line - places.values).as_unsigned() < places.value_lines),
                ]
                m.next = "choosing"
            with m.State("choosing"):
                m.next = "looking"
                with m.If(hit):
                    m.d.comb += [lines.read_en.eq(1), read.ready.eq(1)]
                    m.d.sync += asker.eq(client)
                    m.next = "answering"
                with m.Elif(~waits & (of_values | ~self.updating)):
                    forward(m, read, self.memory.read)
                    m.d.sync += in_memory.eq(in_memory | 1 << client)
                    with m.If(~self.updating):
                        m.next = "passing"
                    with m.Elif(~self.memory.read.ready):
                        m.next = "choosing"
            with m.State("answering"), m.If(~self.memory.data.valid):
                m.d.comb += [answer.valid.eq(1), answer.payload.id.eq(asker)]
                m.d.comb += answer.payload.data.eq(lines.read_data)
                m.next = "looking"
        with m.If(self.guess.valid):
            m.d.sync += in_memory.eq(0)
