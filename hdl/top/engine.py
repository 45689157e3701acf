"""What the top expects of an engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from ..memory.port import LinePort
from .registers import Access, Register


class Fault(enum.Enum, shape=3):
    """Why a run ended early. After `BUS` or `HUNG` the accelerator needs a reset."""

    NONE = 0
    OUT_OF_MEMORY = 1
    TRAP = 2
    BAD_VERTEX = 3
    OVERFLOW = 4
    BUS = 5
    HUNG = 6
    MALFORMED = 7


@dataclass(frozen=True)
class EngineInterface:
    """An engine's registers, its number of memory ports, and the names of its `waiting` bits.

    Its `further` ports are pulses that come out, or streams that go in.
    """

    registers: Sequence[Register]
    ports: int
    waiting: Sequence[str]
    further: Mapping[str, wiring.Member] = field(default_factory=dict)


def register_signature(registers: Sequence[Register]) -> wiring.Signature:
    """One member per register: settings come in, the others go out."""
    members = {}
    for register in registers:
        flow = In if register.access is Access.SETTING else Out
        member = flow(register.width, init=register.init)
        members[register.name] = member.array(register.count) if register.is_array else member
    return wiring.Signature(members)


def engine_signature(interface: EngineInterface) -> wiring.Signature:
    """The ports of an engine.

    `start` and `done` are pulses, and `fault` is valid with `done`, which waits for every write
    to be acknowledged. `progress` feeds the watchdog; `waiting` has a bit for each block that
    holds unfinished work. The clock may stop between runs, and soon after reset.
    """
    return wiring.Signature(
        {
            "start": In(1),
            "done": Out(1),
            "fault": Out(Fault),
            "progress": Out(1),
            "waiting": Out(len(interface.waiting)),
            "regs": Out(register_signature(interface.registers)),
            "mem": Out(LinePort()).array(interface.ports),
            **interface.further,
        }
    )
