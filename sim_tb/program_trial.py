"""Trying the hardware definitions that a user has registered, before a design is made of them.

A function with the wrong arguments or result would otherwise fail deep in the engine's own code.
"""

from amaranth import Signal, Value

from ..golden.functions import blamed
from ..hdl.compute.programs.parameters import word_count
from ..hdl.compute.programs.table import BUILT_IN, PROGRAMS, Program
from ..hdl.memory.layout import VERTEX_BITS, WORD_BITS

_USUAL_WIDTHS = {
    "initial": (VERTEX_BITS, VERTEX_BITS),
    "active": (WORD_BITS,),
    "process_edge": (WORD_BITS, WORD_BITS),
    "apply": (WORD_BITS, WORD_BITS),
    "restarts": (VERTEX_BITS, VERTEX_BITS),
    "restart_count": (VERTEX_BITS,),
}


def try_programs() -> None:
    """Raise `ProgramError` for the first function that does not give an expression."""
    for name, variants in PROGRAMS.items():
        for program in () if name in BUILT_IN else variants:
            for step in _USUAL_WIDTHS:
                _try(program, step)


def _try(program: Program, step: str) -> None:
    function = getattr(program, step, None)
    if function is None or function is getattr(program, "float_unit", None):
        return
    registers = Signal(WORD_BITS * word_count(program.parameters))
    usual = [Signal(width) for width in _USUAL_WIDTHS[step]]
    ends = {end: Signal(VERTEX_BITS) for end in ("sender", "receiver") if step == "process_edge"}
    try:
        Value.cast(program.call(function, registers, *usual, **ends))
    except Exception as error:
        raise blamed(function, f"{program.name}'s {step}", error) from error
