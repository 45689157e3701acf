"""The custom instructions that both tiles have."""

from amaranth import Const, Module, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...memory.layout import WORD_BITS
from ...top.engine import Fault
from ..abi import Fetched, Field, Instruction, Note, Work
from ..formats import TILE_BITS, Handoff, Op
from ..interface import Settings
from ..requests import line_of
from .bus import LineCommand
from .vexriscv import CustomPort

_LINE_OPS = {Instruction.PREFETCH_LINE: Op.PREFETCH, Instruction.COPY_LINE: Op.COPY}


class CustomInstructions(wiring.Component):
    """Carries out an `abi.Instruction` in one cycle, unless it has to wait. Each tile adds its own.

    `fetch_task` first waits until the core's stores have `settled` and pulses `release` if its last
    task locked a record. It returns START once after each `start`. Told to wait, it holds the core
    until there is work; the core is then `resting`.

    `tasks_done`, `absent` and `fault` pass on the firmware's notes for one cycle.
    """

    def __init__(self, **own_ports: wiring.Member) -> None:
        super().__init__(
            {
                "custom": In(CustomPort),
                "lines": Out(stream.Signature(LineCommand)),
                "settled": In(1),
                "start": In(1),
                "tile": In(TILE_BITS),
                "settings": In(Settings),
                "fetch": In(stream.Signature(Handoff)),
                "release": Out(1),
                "tasks_done": Out(WORD_BITS),
                "absent": Out(1),
                "fault": Out(Fault),
                "progress": Out(1),
                "resting": Out(1),
            }
            | own_ports
        )
        self._executing = Signal(name="executing")
        self._result = Signal(WORD_BITS, name="result")
        self._fetched = Signal(Handoff, reset_less=True, name="fetched")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        call, answer = self.custom.call, self.custom.answer
        fresh = Signal()
        m.d.sync += [self.tasks_done.eq(0), self.absent.eq(0), self.fault.eq(Fault.NONE)]
        with m.If(answer.ready):
            m.d.sync += answer.valid.eq(0)
        m.d.comb += self._executing.eq(call.valid & (~answer.valid | answer.ready))
        with m.If(self._executing):
            m.d.comb += call.ready.eq(1)
            with m.Switch(call.payload.funct7):
                with m.Case(Instruction.FETCH_TASK):
                    self._fetch(m, fresh)
                with m.Case(Instruction.READ):
                    self._read(m)
                with m.Case(Instruction.NOTE):
                    self._note(m)
                for instruction, op in _LINE_OPS.items():
                    with m.Case(instruction):
                        self._line_command(m, op)
        self._add_own(m)
        with m.If(call.valid & call.ready):
            m.d.sync += [answer.valid.eq(1), answer.payload.eq(self._result)]
        with m.If(self.start):
            m.d.sync += fresh.eq(1)
        return m

    def _add_own(self, m: Module) -> None:
        """Carry out the instructions that only this tile has."""
        raise NotImplementedError

    def _is(self, instruction: Instruction) -> Value:
        return self._executing & (self.custom.call.payload.funct7 == instruction)

    def _holds_task(self) -> Value:
        """Whether a task that the core has supplied is still here."""
        return Const(0)

    def _fields(self) -> dict[Field, ValueLike]:
        """What `read_field` returns."""
        fetched = self._fetched
        settings = [field for field in Field if field.name.lower() in Settings.members]
        return {
            Field.TARGET: fetched.job.target,
            Field.WEIGHT: fetched.job.weight,
            Field.POSITION: fetched.position,
            Field.TILE: self.tile,
            **{field: self.settings[field.name.lower()] for field in settings},
        }

    def _fetch(self, m: Module, fresh: Signal) -> None:
        call, offered = self.custom.call, self.fetch.payload
        holding = Signal()
        with m.If(holding & ~self.settled):
            m.d.comb += call.ready.eq(0)
        with m.Else():
            m.d.comb += self.release.eq(holding)
            m.d.sync += holding.eq(0)
            with m.If(fresh):
                m.d.comb += self._result.eq(Work.START)
                m.d.sync += fresh.eq(0)
            with m.Elif(self.fetch.valid):
                flags = Fetched(self._result[: Fetched.size])
                m.d.comb += [
                    line_of(self._result).eq(offered.job.record),
                    flags.work.eq(offered.work),
                    flags.delete.eq(offered.job.delete),
                    flags.mirror.eq(offered.job.mirror),
                    self.fetch.ready.eq(1),
                    self.progress.eq(1),
                ]
                m.d.sync += [self._fetched.eq(offered), holding.eq(offered.work != Work.SEARCH)]
            with m.Elif(call.payload.a[0]):
                m.d.comb += [call.ready.eq(0), self.resting.eq(self.settled & ~self._holds_task())]

    def _read(self, m: Module) -> None:
        with m.Switch(self.custom.call.payload.a[: max(Field).bit_length()]):
            for field, value in self._fields().items():
                with m.Case(field):
                    m.d.comb += self._result.eq(value)

    def _note(self, m: Module) -> None:
        call = self.custom.call.payload
        m.d.comb += self.progress.eq(1)
        with m.Switch(call.a[: max(Note).bit_length()]):
            with m.Case(Note.TASKS):
                m.d.sync += self.tasks_done.eq(call.b)
            with m.Case(Note.ABSENT_DELETE):
                m.d.sync += self.absent.eq(1)
            with m.Case(Note.FAULT):
                m.d.sync += Value.cast(self.fault).eq(call.b)

    def _line_command(self, m: Module, op: int) -> None:
        call, command = self.custom.call, self.lines.payload
        m.d.comb += [
            self.lines.valid.eq(1),
            command.op.eq(op),
            command.line.eq(line_of(call.payload.a)),
            command.source.eq(line_of(call.payload.b)),
            call.ready.eq(self.lines.ready),
            self.progress.eq(self.lines.ready),
        ]
