"""The control of a run, with the bench as the host and as the engine."""

from enum import Enum
from typing import Any

from ....hdl.top.engine import Fault
from ....hdl.top.run_control import Command
from ..kit import FULL_RATE, Record, Testbench, scenario

PLAN = {
    "run": "an engine is started, timed and reported",
    "straight from reset": "a command comes while the engines' reset is still settling",
    "acknowledged": "the host clears `done` and starts nothing",
    "watchdog fed": "progress keeps a long run alive",
    "hang": "the watchdog ends a run",
    "bus error": "a bus error halts the accelerator, in or out of a run",
    "command when halted": "a command ends at once until the next reset",
}

_SETTLE_CYCLES = 4
_ENGINES = (Command.UPDATE, Command.COMPUTE)
_NO_ENGINE = (Command.ACKNOWLEDGE.value, 3)


class _Host:
    def __init__(self, tb: Testbench) -> None:
        self.tb, self.block = tb, tb.block

    def require(self, *, busy: int = 0, done: int = 0, halted: int = 0, **outputs: object) -> None:
        expected = {"status": Record(busy=busy, done=done, halted=halted)} | outputs
        for name, value in expected.items():
            got = self.tb.get(getattr(self.block, name))
            value = value.value if isinstance(value, Enum) else value
            assert got == value, f"{name} is {got} at cycle {self.tb.cycle}, expected {value}"

    async def stays(self, span: int, **outputs: Any) -> None:
        for _ in range(span):
            await self.tb.cycles()
            self.require(**outputs)

    async def command(self, command: object) -> None:
        self.tb.set(self.block.command, command)
        await self.tb.pulse(self.block.issued)

    async def begin(self) -> None:
        """Up to the cycle of the engine's `start`. Its clock must have run for a while by then."""
        engine = self.tb.random.choice(_ENGINES)
        await self.command(engine)
        waking = {"busy": 1, "awake": 1, "selected": engine, "error": Fault.NONE, "cycles": 0}
        await self.stays(_SETTLE_CYCLES, start=0, **waking)
        await self.stays(1, start=1, **waking)

    async def run(self, cycles: int, *, progress_every: int = 0) -> None:
        tb, fault = self.tb, self.tb.random.choice(list(Fault))
        await self.begin()
        for cycle in range(cycles):
            tb.set(self.block.progress, progress_every and cycle % progress_every == 0)
            tb.port(self.block.fault).scramble(tb.random)
            await self.stays(1, busy=1, awake=1, start=0, error=Fault.NONE)
        tb.set(self.block.progress, 0)
        tb.set(self.block.fault, fault)
        await tb.pulse(self.block.done)
        tb.set(self.block.fault, Fault.NONE)
        await self.stays(_SETTLE_CYCLES, busy=1, awake=1)
        await self.stays(tb.random.randint(1, 6), done=1, awake=0, error=fault, cycles=cycles + 2)
        tb.cover("run")

    async def is_halted(self, fault: Fault) -> None:
        halted = {"halted": 1, "error": fault, "start": 0, "awake": 0}
        await self.stays(2 * _SETTLE_CYCLES, done=1, **halted)
        for command in (*_NO_ENGINE, *_ENGINES, Command.ACKNOWLEDGE):
            await self.command(command)
            await self.stays(3, done=command in _ENGINES, **halted)
        self.tb.cover("command when halted")


@scenario(FULL_RATE)
async def runs_follow_one_another(tb: Testbench) -> None:
    host = _Host(tb)
    await host.stays(_SETTLE_CYCLES, awake=1, selected=Command.ACKNOWLEDGE)
    tb.set(tb.block.command, Command.UPDATE)
    await host.stays(2 * _SETTLE_CYCLES, awake=0, start=0)
    for command in (None, *_NO_ENGINE):
        await host.run(tb.random.randrange(30))
        if command is not None:
            await host.command(command)
            await host.stays(2 * _SETTLE_CYCLES, awake=0, start=0)
            tb.cover("acknowledged")


@scenario(FULL_RATE)
async def a_command_may_follow_reset_at_once(tb: Testbench) -> None:
    host = _Host(tb)
    for delay in range(_SETTLE_CYCLES + 1):
        await tb.reset()
        await tb.cycles(delay)
        await host.command(tb.random.choice(_NO_ENGINE))
        await host.stays(2, start=0)
        await tb.reset()
        tb.set(tb.block.command, Command.COMPUTE)
        await host.stays(delay)
        await host.run(2)
        tb.cover("straight from reset")


@scenario(FULL_RATE)
async def the_watchdog_counts_cycles_without_progress(tb: Testbench) -> None:
    host, limit = _Host(tb), tb.random.randint(8, 40)
    tb.set(tb.block.watchdog, limit)
    await host.run(3 * limit, progress_every=limit - 2)
    await host.run(limit - 3)
    await host.run(limit - 3)
    tb.cover("watchdog fed")
    await host.begin()
    await host.stays(limit - 1, busy=1)
    await tb.cycles(3)
    await host.is_halted(Fault.HUNG)
    tb.cover("hang")


@scenario(FULL_RATE)
async def a_bus_error_halts_at_any_time(tb: Testbench) -> None:
    """The error comes in each cycle of a run in turn, and in those before and after it."""
    host, issued, done = _Host(tb), _SETTLE_CYCLES + 2, 3 * _SETTLE_CYCLES + 2
    for moment in range(done + 2 * _SETTLE_CYCLES):
        await tb.reset()
        for cycle in range(moment + 1):
            tb.set(tb.block.command, Command.UPDATE)
            for name, when in (("issued", issued), ("done", done), ("bus_error", moment)):
                tb.set(getattr(tb.block, name), cycle == when)
            await tb.cycles()
        for name in ("issued", "done", "bus_error"):
            tb.set(getattr(tb.block, name), 0)
        await host.is_halted(Fault.BUS)
        tb.cover("bus error")
