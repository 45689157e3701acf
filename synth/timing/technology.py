"""A cell library prepared for timing, and all that is assumed where it says nothing.

Libraries have no RAMs, wires or clock trees. What stands in for them is scaled by the library's
own inverter and buffer, so that it follows the process.
"""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ...hdl.config.settings import ConfigError
from ...toolchain.cache import cached
from . import liberty
from .liberty import Group, Liberty
from .opensta import CLOCK, Circuit, delays, opensta_version

PORT_LOAD = 2
"""What a port of a part, or a pin of a RAM, puts on its driver, in inputs of the buffer."""

REGISTER_FO4 = (3, 1)
"""Clock to output, and set-up, of the registers that are assumed around a block."""

RAM_SETUP_FO4 = 4
RAM_ACCESS_FO4 = 6
"""And one more for each bit of the address."""

_FEMTOFARADS = {"ff": 1, "pf": 1e3}
_MILLIWATTS = {"p": 1e-9, "n": 1e-6, "u": 1e-3, "m": 1}
_SENSES = {"positive_unate": "+", "negative_unate": "-"}


@dataclass(frozen=True)
class Technology:
    """`folder` has the library as `cells.lib`, and as `mapping.lib` with only what Yosys needs.

    `fo4` is the delay in picoseconds of the smallest inverter driving four of its kind. `senses`
    has, by `"cell input output"`, `+` if the output can follow the input and `-` if it can oppose
    it. `clock_pins` has the clock pin of each flip-flop.
    """

    folder: Path
    name: str
    volts: float
    fo4: float
    inverter_femtofarads: float
    inverter_leakage_milliwatts: float
    buffer: str
    buffer_pins: tuple[str, str]
    buffer_femtofarads: float
    senses: dict[str, str]
    clock_pins: dict[str, tuple[str, float]]

    def ram_access(self, words: int) -> float:
        """Picoseconds from the clock to a RAM's data."""
        return (RAM_ACCESS_FO4 + math.ceil(math.log2(words))) * self.fo4

    def constraints(self, circuit: Circuit, period: float) -> list[str]:
        """An ideal clock of `period` picoseconds, and the drivers and loads of the ports."""
        commands = [
            f"create_clock -name {CLOCK} -period {period} [get_ports {CLOCK}]",
            f"set_clock_transition {self.fo4} [get_clocks {CLOCK}]",
            f"set_driving_cell -lib_cell {self.buffer} -input_transition_rise {self.fo4} "
            f"-input_transition_fall {self.fo4} [lrange [all_inputs] 1 end]",
        ]
        load = PORT_LOAD * self.buffer_femtofarads
        commands.append(f"set_load {load} [all_outputs]")
        commands += [
            f"set_load {load * count} [get_ports n{net}]"
            for net, count in Counter(circuit.outputs).items()
            if count > 1
        ]
        return commands


def technology_of(cells: bytes) -> Technology:
    """The library whose text is `cells`."""

    def build(folder: Path) -> None:
        parsed = Liberty(cells)
        (folder / "cells.lib").write_text(parsed.text, encoding="latin-1")
        (folder / "mapping.lib").write_text(parsed.for_mapping(), encoding="latin-1")
        (folder / "technology.json").write_text(json.dumps(_describe(parsed, folder)))

    key = [cells, opensta_version(), Path(__file__), Path(liberty.__file__)]
    folder = cached("technology", key, build)
    return Technology(folder, **json.loads((folder / "technology.json").read_text()))


def _describe(parsed: Liberty, folder: Path) -> dict[str, object]:
    library = parsed.library
    unit = re.search(r"capacitive_load_unit\s*\(\s*([\d.]+)\s*,\s*\"?([fFpP][fF])", library.body)
    if unit is None or "nom_voltage" not in library.attributes:
        raise ConfigError("timing needs a library with capacitive_load_unit and nom_voltage")

    def femtofarads(pin: Group) -> float:
        scale = float(unit[1]) * _FEMTOFARADS[unit[2].lower()]
        return float(pin.attributes.get("capacitance", 0)) * scale

    inverter, buffer = parsed.repeaters(inverting=True)[0], parsed.repeaters(inverting=False)[0]
    flip_flops = (cell for cell in parsed.cells.values() if cell.each("ff"))
    return {
        "name": library.name,
        "volts": float(library.attributes["nom_voltage"]),
        "fo4": _fanout_of_four(inverter, folder),
        "inverter_femtofarads": femtofarads(inverter.pins("input")[0]),
        "inverter_leakage_milliwatts": _leakage(inverter, library),
        "buffer": buffer.name,
        "buffer_pins": _ends(buffer),
        "buffer_femtofarads": femtofarads(buffer.pins("input")[0]),
        "senses": _senses(parsed),
        "clock_pins": {
            cell.name: (pin.name, femtofarads(pin))
            for cell in flip_flops
            for pin in cell.pins("input")
            if pin.name in re.findall(r"\w+", cell.each("ff")[0].attributes.get("clocked_on", ""))
        },
    }


def _ends(repeater: Group) -> tuple[str, str]:
    return repeater.pins("input")[0].name, repeater.pins("output")[0].name


def _leakage(cell: Group, library: Group) -> float:
    states = [float(state.attributes.get("value", 0)) for state in cell.each("leakage_power")]
    leakage = float(cell.attributes.get("cell_leakage_power", max(states, default=0)))
    unit = re.match(r"([\d.]+) *([pnum])W", library.attributes.get("leakage_power_unit", ""))
    return leakage * float(unit[1]) * _MILLIWATTS[unit[2]] if unit else 0.0


def _senses(parsed: Liberty) -> dict[str, str]:
    senses: dict[str, str] = {}
    for cell in parsed.cells.values():
        for pin in cell.pins("output"):
            for arc in pin.each("timing"):
                for related in arc.attributes.get("related_pin", "").split():
                    key = f"{cell.name} {related} {pin.name}"
                    sense = _SENSES.get(arc.attributes.get("timing_sense", ""), "+-")
                    senses[key] = "".join(sorted({*senses.get(key, ""), *sense}))
    return senses


def _fanout_of_four(inverter: Group, folder: Path) -> float:
    """The delay of the third stage of a chain, by which the slew has settled."""
    into, out = _ends(inverter)
    # Cell k drives net k + 1, and the first cell of each four drives the next four.
    nets = [0] * 4 + [1] * 4 + [5] * 4 + [9] * 4
    chain = Circuit([(inverter.name, {into: net, out: k + 1}) for k, net in enumerate(nets)], [0])
    delay = sum(delays(chain, folder / "cells.lib", [], folder).gates.get((8, into, out), ())) / 2
    if delay <= 0:
        raise ConfigError(f"timing needs a library with delays, and {inverter.name} has none")
    return round(delay, 2)
