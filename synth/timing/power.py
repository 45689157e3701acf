"""The power of a unit mapped to standard cells.

Dynamic power is in proportion to the clock rate and to how often nets change. So OpenSTA is asked
twice for each distinct unit, with no net changing and with all, and any activity follows from that.
"""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

from ...toolchain.cache import cached
from ..area.mapping import Mapped, netlist_in
from . import circuits, opensta
from .activity import Activity
from .circuits import part_of
from .opensta import CLOCK, run_opensta
from .technology import Technology

CLOCK_TREE = 1.5
"""The load of a clock tree with its buffers, in times that of the clock pins that it drives."""

RAM_LOAD_PER_BIT = 4
"""What an access charges for each bit of a word, in inverter inputs times the root of the words."""

RAM_LEAKAGE_PER_BIT = 0.25
"""In inverters."""

_MHZ = 1000
_ASKED = "report_power -digits 9"


@dataclass(frozen=True)
class PartPower:
    """Milliwatts of a unit without its children, at 1 GHz: in `leakage`, in the `clock` with no
    net changing, and in the `logic` if every net changed in every cycle. `rams` has the name,
    words and width of each RAM.
    """

    leakage: float
    clock: float
    logic: float
    rams: list[tuple[str, int, int]]

    def milliwatts(
        self, activity: Activity, mhz: float, technology: Technology
    ) -> dict[str, float]:
        """The power in `leakage`, `clock`, `logic` and `ram` at `mhz`."""
        ram = 0.0
        for name, words, width in self.rams:
            load = RAM_LOAD_PER_BIT * math.sqrt(words) * width * technology.inverter_femtofarads
            accesses = activity.accesses.get(name, activity.ram_accesses)
            ram += accesses * _charging(load, mhz, technology)
            ram += RAM_LEAKAGE_PER_BIT * words * width * technology.inverter_leakage_milliwatts
        clock, logic = self.clock * activity.clocked, self.logic * activity.toggles
        parts = {"clock": clock * mhz / _MHZ, "logic": logic * mhz / _MHZ}
        return parts | {"ram": ram, "leakage": self.leakage}


def _charging(femtofarads: float, mhz: float, technology: Technology) -> float:
    """Milliwatts to charge and discharge a load once in each cycle."""
    return femtofarads * technology.volts**2 * mhz * 1e-6


def part_power(mapped: Mapped, technology: Technology) -> PartPower:
    """Ask OpenSTA, unless the cache has the answer."""

    def build(folder: Path) -> None:
        part = part_of(netlist_in(mapped), technology)
        commands = technology.constraints(part.circuit, 1e6 / _MHZ)
        # OpenSTA gives no rate to the changes of a net that no clock's path reaches.
        commands.append(f"set_input_delay 0 -clock {CLOCK} [lrange [all_inputs] 1 end]")
        for toggles in (0, 1):
            commands += [f"set_power_activity -global -activity {toggles} -duty 0.5", _ASKED]
        log = run_opensta(part.circuit, technology.folder / "cells.lib", commands, folder)
        still, busy = (
            [float(watts) * 1e3 for watts in line.split()[:3]]  # internal, switching, leakage
            for line in re.findall(r"^Total +(.*)", log, re.MULTILINE)
        )
        pins = sum(technology.clock_pins[part.circuit.cells[k][0]][1] for k in part.registers)
        power = PartPower(
            leakage=still[2],
            clock=sum(still[:2]) + _charging(CLOCK_TREE * pins, _MHZ, technology),
            logic=sum(busy[:2]) - sum(still[:2]),
            rams=[(ram.name, ram.words, ram.width) for ram in part.memories],
        )
        (folder / "power.json").write_text(json.dumps(vars(power)))

    sources = [Path(name) for name in (__file__, circuits.__file__, opensta.__file__)]
    folder = cached("power", [mapped.folder, technology.folder.name, *sources], build)
    return PartPower(**json.loads((folder / "power.json").read_text()))
