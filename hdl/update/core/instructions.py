"""The custom instructions."""

from amaranth import Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...memory.layout import VERTEX_BITS, WORD_BITS
from ...top.engine import Fault
from ..abi import LOGGED_REWRITE, EventHead, Fetched, Field, Instruction, LogMode, Note, Work
from ..config import UpdateConfig
from ..formats import TILE_BITS, Change, Handoff, Op, ReservePort, Task
from ..interface import Settings
from ..requests import line_of
from .bus import LineCommand
from .vexriscv import CustomPort

_LINE_OPS = {
    Instruction.PREFETCH_LINE: Op.PREFETCH,
    Instruction.CLEAR_LINE: Op.WRITE,
    Instruction.COPY_LINE: Op.COPY,
}


def optional_ports(config: UpdateConfig) -> dict[str, wiring.Member]:
    """The ports of a core, and of its tile, for the change log and the shared reserve."""
    ports: dict[str, wiring.Member] = {}
    if config.change_log:
        ports |= {"log_mode": In(LogMode), "changes": Out(stream.Signature(Change))}
    if config.shared_pool:
        ports |= {"reserve": Out(ReservePort)}
    return ports


def task_ports(config: UpdateConfig) -> dict[str, wiring.Member]:
    """The ports by which a core's instructions reach the rest of its tile."""
    return optional_ports(config) | {
        "start": In(1),
        "tile": In(TILE_BITS),
        "settings": In(Settings),
        "supply": Out(stream.Signature(Task)),
        "fetch": In(stream.Signature(Handoff)),
        "release": Out(1),
        "tasks_done": Out(WORD_BITS),
        "absent": Out(1),
        "fault": Out(Fault),
        "progress": Out(1),
        "resting": Out(1),
    }


class CustomInstructions(wiring.Component):
    """Carries out each `abi.Instruction` in one cycle, unless it has to wait.

    `supply_task` never waits for the network: while the last task has not left `supply` it returns
    0, and the core is free to empty its own FIFO. `fetch_task` first waits until the core's stores
    have `settled` and pulses `release` if its last task locked a record. It returns START once
    after each `start`. Told to wait, it holds the core until there is work; the core is then
    `resting`. `log_change` waits until the last change has left `changes`, and `draw` until the
    `reserve` has answered.

    `tasks_done`, `absent` and `fault` pass on the firmware's notes for one cycle.
    """

    def __init__(self, config: UpdateConfig) -> None:
        self._config = config
        super().__init__(
            task_ports(config)
            | {
                "custom": In(CustomPort),
                "lines": Out(stream.Signature(LineCommand)),
                "settled": In(1),
            }
        )
        self._result = Signal(WORD_BITS, name="result")
        self._fetched = Signal(Handoff, reset_less=True, name="fetched")
        self._logged_weight = Signal(WORD_BITS, reset_less=True, name="logged_weight")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        call, answer = self.custom.call, self.custom.answer
        weight = Signal(WORD_BITS, reset_less=True)
        fresh = Signal()
        m.d.sync += [self.tasks_done.eq(0), self.absent.eq(0), self.fault.eq(Fault.NONE)]
        with m.If(self.supply.ready):
            m.d.sync += self.supply.valid.eq(0)
        with m.If(answer.ready):
            m.d.sync += answer.valid.eq(0)
        executing = Signal()
        m.d.comb += executing.eq(call.valid & (~answer.valid | answer.ready))
        with m.If(executing):
            m.d.comb += call.ready.eq(1)
            with m.Switch(call.payload.funct7):
                with m.Case(Instruction.SUPPLY_TASK):
                    self._supply(m, weight)
                with m.Case(Instruction.FETCH_TASK):
                    self._fetch(m, fresh)
                with m.Case(Instruction.SET_WEIGHT):
                    m.d.sync += weight.eq(call.payload.a)
                with m.Case(Instruction.READ):
                    self._read(m)
                with m.Case(Instruction.NOTE):
                    self._note(m)
                for instruction, op in _LINE_OPS.items():
                    with m.Case(instruction):
                        self._line_command(m, op)
        if self._config.change_log:
            self._log_change(m, executing & (call.payload.funct7 == Instruction.LOG_CHANGE))
        if self._config.shared_pool:
            self._draw(m, executing & (call.payload.funct7 == Instruction.DRAW))
        with m.If(call.valid & call.ready):
            m.d.sync += [answer.valid.eq(1), answer.payload.eq(self._result)]
        with m.If(self.start):
            m.d.sync += fresh.eq(1)
        return m

    def answers_supply(self, taken: Value) -> Value:
        """Whether `supply_task` returns now. Waiting until it is `taken` could deadlock."""
        return Const(1)

    def _supply(self, m: Module, weight: Signal) -> None:
        call, task = self.custom.call, self.supply.payload
        taken = ~self.supply.valid | self.supply.ready
        head = EventHead(call.payload.a[: EventHead.size])
        m.d.comb += [self._result.eq(taken), call.ready.eq(self.answers_supply(taken))]
        with m.If(taken):
            m.d.sync += [
                self.supply.valid.eq(1),
                *(task[name].eq(head[name]) for name in EventHead.members),
                task.target.eq(call.payload.b[:VERTEX_BITS]),
                task.weight.eq(weight),
            ]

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
                m.d.comb += [call.ready.eq(0), self.resting.eq(self.settled & ~self.supply.valid)]

    def _read(self, m: Module) -> None:
        fetched = self._fetched
        values = {
            Field.TARGET: fetched.job.target,
            Field.WEIGHT: fetched.job.weight,
            Field.POSITION: fetched.position,
            Field.TILE: self.tile,
            Field.LOG_MODE: self.log_mode if self._config.change_log else 0,
        }
        with m.Switch(self.custom.call.payload.a[: max(Field).bit_length()]):
            for field in Field:
                value = values[field] if field in values else self.settings[field.name.lower()]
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
            with m.Case(Note.LOGGED_WEIGHT):
                m.d.sync += self._logged_weight.eq(call.b)

    def _log_change(self, m: Module, chosen: Value) -> None:
        call, change = self.custom.call, self.changes.payload
        flags = Fetched(call.payload.a[: Fetched.size])
        with m.If(self.changes.valid):
            m.d.sync += self.changes.valid.eq(~self.changes.ready)
            with m.If(chosen):
                m.d.comb += call.ready.eq(0)
        with m.Elif(chosen):
            m.d.sync += [
                self.changes.valid.eq(1),
                change.job.record.eq(line_of(call.payload.a)),
                change.job.target.eq(call.payload.b),
                change.job.weight.eq(self._logged_weight),
                change.job.delete.eq(flags.delete),
                change.job.mirror.eq(flags.mirror),
                change.rewrite.eq(flags.work == LOGGED_REWRITE),
            ]

    def _draw(self, m: Module, chosen: Value) -> None:
        call, draw, drawn = self.custom.call, self.reserve.draw, self.reserve.drawn
        line = Signal.like(drawn.payload, reset_less=True, name="drawn_line")
        with m.FSM(name="drawing") as fsm:
            with m.State("idle"), m.If(chosen):
                m.d.sync += draw.payload.lines.eq(line_of(call.payload.a))
                m.d.sync += draw.payload.optional.eq(call.payload.b[0])
                m.next = "asking"
            with m.State("asking"), m.If(draw.ready):
                m.next = "waiting"
            with m.State("waiting"), m.If(drawn.valid):
                m.d.sync += line.eq(drawn.payload)
                m.next = "answering"
            with m.State("answering"), m.If(chosen):
                m.d.comb += line_of(self._result).eq(line)
                m.next = "idle"
        m.d.comb += draw.valid.eq(fsm.ongoing("asking"))
        with m.If(chosen & ~fsm.ongoing("answering")):
            m.d.comb += call.ready.eq(0)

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
