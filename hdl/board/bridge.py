"""The host's requests, from bytes to accesses."""

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.crc import Processor, catalog
from amaranth.lib.wiring import In, Out

from ..memory.layout import WORD_BITS, WORD_BYTES
from ..top.register_bank import lite_signature
from ..top.registers import REGISTER_ADDRESS_BITS
from .memory import word_signature
from .protocol import ESCAPE, ESCAPED_BIT, HEADER_BYTES, START, Header, Operation

RESET_CYCLES = 7
_WRITES = (Operation.WRITE_REGISTERS, Operation.WRITE_MEMORY)


class LiteMaster(wiring.Component):
    """Carries each access of `word` over AXI4-Lite. An address past the registers is refused."""

    def __init__(self) -> None:
        super().__init__({"word": In(word_signature()), "axi": Out(lite_signature())})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, axi = self.word, self.axi
        started = Signal()
        m.d.comb += [axi.araddr.eq(word.address), axi.awaddr.eq(word.address)]
        m.d.comb += [axi.wdata.eq(word.data), axi.wstrb.eq(-1), axi.rready.eq(1), axi.bready.eq(1)]
        for channel in ("ar", "aw", "w"):
            with m.If(getattr(axi, f"{channel}ready")):
                m.d.sync += getattr(axi, f"{channel}valid").eq(0)
        m.d.sync += [
            started.eq(word.request),
            word.done.eq(axi.rvalid | axi.bvalid),
            word.answer.eq(axi.rdata),
            word.refused.eq((axi.rvalid & axi.rresp.any()) | (axi.bvalid & axi.bresp.any())),
        ]
        with m.If(word.request & ~started):
            with m.If(word.address[REGISTER_ADDRESS_BITS:].any()):
                m.d.sync += [word.done.eq(1), word.refused.eq(1)]
            with m.Elif(word.write):
                m.d.sync += [axi.awvalid.eq(1), axi.wvalid.eq(1)]
            with m.Else():
                m.d.sync += axi.arvalid.eq(1)
        return m


class Bridge(wiring.Component):
    """Answers the requests that `received` brings, as the protocol describes, on `reply`.

    `reset` is held for `RESET_CYCLES` by a RESET request, which reads `checksum`. That request
    waits until the memory has `started`. The link has no flow control, so each write must be done
    in the time that one byte takes to arrive.
    """

    def __init__(self, checksum: int) -> None:
        self._checksum = checksum
        super().__init__(
            {
                "received": In(stream.Signature(8, always_ready=True)),
                "reply": Out(stream.Signature(8)),
                "registers": Out(word_signature()),
                "memory": Out(word_signature()),
                "reset": Out(1),
                "started": In(1, init=1),
            }
        )
        self._header = Signal(Header, name="header")
        self._word = Signal(WORD_BITS, name="word")
        self._count = Signal(range(max(HEADER_BYTES, RESET_CYCLES + 1)), name="count")
        self._refused = Signal(name="refused")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        raw = self.received.payload
        start, escaped, arrived, byte = Signal(), Signal(), Signal(), Signal(8)
        m.d.comb += [
            start.eq(self.received.valid & (raw == START)),
            arrived.eq(self.received.valid & (raw != START) & (raw != ESCAPE)),
            byte.eq(raw ^ (escaped * ESCAPED_BIT)),
        ]
        in_request = Signal()
        with m.If(self.received.valid):
            m.d.sync += [escaped.eq(raw == ESCAPE), in_request.eq(in_request | start)]
        for port in (self.memory, self.registers):
            m.d.comb += [port.address.eq(self._header.address), port.data.eq(self._word)]
            m.d.comb += port.write.eq(self._is(*_WRITES))
        m.submodules.request = ResetInserter(start | ~in_request)(self._request(arrived, byte))
        return m

    def _request(self, arrived: Signal, byte: Signal) -> Module:
        """One request, from the byte after its START to the end of its reply."""
        m = Module()
        m.submodules.check = check = catalog.CRC16_XMODEM(data_width=8).create()
        header, word, reply = self._header, self._word, self.reply
        m.d.comb += [check.data.eq(byte), check.valid.eq(arrived)]
        m.d.sync += self.reset.eq(0)
        with m.FSM():
            with m.State("header"), m.If(arrived):
                m.d.sync += header.eq(Cat(header.as_value()[8:], byte))
                self._after(m, HEADER_BYTES, "next word")
            with m.State("next word"):
                self._begin_word(m)
            with m.State("receive word"), m.If(arrived):
                m.d.sync += word.eq(Cat(word[8:], byte))
                self._after(m, WORD_BYTES, "access")
            with m.State("access"):
                self._access(m)
            with m.State("send word"):
                self._send(m, word[:8], check)
                with m.If(reply.ready):
                    m.d.sync += word.eq(word[8:])
                    self._after(m, WORD_BYTES, "advance")
            with m.State("advance"):
                m.d.sync += header.address.eq(header.address + WORD_BYTES)
                m.d.sync += header.more.eq(header.more - 1)
                m.next = "next word"
                with m.If(header.more == 0):
                    m.next = "status"
            with m.State("status"):
                self._send(m, self._refused, check)
                with m.If(reply.ready):
                    m.next = "checksum"
            with m.State("checksum"):
                m.d.comb += reply.valid.eq(1)
                m.d.comb += reply.payload.eq(check.crc.word_select(self._count[0], 8))
                with m.If(reply.ready):
                    self._after(m, 2, "finished")
            with m.State("finished"):
                pass
        return m

    def _is(self, *operations: Operation) -> Value:
        return self._header.operation.as_value().matches(*operations)

    def _after(self, m: Module, times: int, state: str) -> None:
        """Go to `state` once this has been reached `times` times."""
        m.d.sync += self._count.eq(self._count + 1)
        with m.If(self._count == times - 1):
            m.d.sync += self._count.eq(0)
            m.next = state

    def _begin_word(self, m: Module) -> None:
        with m.If(self._is(Operation.RESET)):
            with m.If(self.started):
                m.d.sync += [self.reset.eq(1), self._word.eq(self._checksum)]
                self._after(m, RESET_CYCLES, "send word")
        with m.Elif(self._is(*_WRITES)):
            m.next = "receive word"
        with m.Elif(self._is(*Operation)):
            m.next = "access"

    def _access(self, m: Module) -> None:
        in_memory = self._is(Operation.READ_MEMORY, Operation.WRITE_MEMORY)
        for port, chosen in ((self.memory, in_memory), (self.registers, ~in_memory)):
            m.d.comb += port.request.eq(chosen)
            with m.If(port.done):
                m.d.sync += [
                    self._word.eq(port.answer),
                    self._refused.eq(self._refused | port.refused),
                ]
                m.next = "send word"
                with m.If(port.write):
                    m.next = "advance"

    def _send(self, m: Module, byte: Value, check: Processor) -> None:
        m.d.comb += [self.reply.valid.eq(1), self.reply.payload.eq(byte)]
        m.d.comb += [check.valid.eq(self.reply.ready), check.data.eq(byte)]
