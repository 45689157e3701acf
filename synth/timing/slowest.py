"""The slowest paths of a design mapped to standard cells.

OpenSTA gives the delay of every arc of each distinct unit, once. Paths are then followed across
the units, bit by bit, so a path is as slow as all its pieces together wherever the cuts fall.
"""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...toolchain.cache import cached
from ..area import paths
from ..area.hierarchy import Unit
from ..area.mapping import Mapped, netlist_in
from ..area.paths import Arc
from . import circuits, opensta
from .circuits import Part, part_of
from .opensta import Delays, delays
from .technology import RAM_SETUP_FO4, REGISTER_FO4, Technology

_TICKS_PER_PICOSECOND = 10
_ANY_PERIOD = 1000  # no delay depends on it
_BIT = re.compile(r"\[\d+\]$")


@dataclass(frozen=True, order=True)
class TimedPath:
    """A path of `picoseconds`: the register, RAM or port at each end, and the ports between."""

    picoseconds: float
    names: tuple[str, ...]

    @property
    def mhz(self) -> float:
        """The fastest clock that it allows."""
        return round(1e6 / self.picoseconds, 1)

    def inside(self, instance: str) -> "TimedPath":
        """The same path as the parent of `instance` names it."""
        return TimedPath(self.picoseconds, tuple(f"{instance}.{name}" for name in self.names))


@dataclass(frozen=True)
class UnitTiming:
    """A unit with its children.

    `own` has the slowest path to each register and port, slowest first, without those that lie
    wholly in a named block inside. `slowest` is the slowest of all, if there is any path. `arcs`
    are the paths at its ports, for the unit around it.
    """

    own: list[TimedPath]
    slowest: TimedPath | None
    arcs: list[Arc]


def part_arcs(mapped: Mapped, technology: Technology) -> list[Arc]:
    """The condensed paths of a unit without its children, unless the cache has them."""

    def build(folder: Path) -> None:
        part = part_of(netlist_in(mapped), technology)
        constraints = technology.constraints(part.circuit, _ANY_PERIOD)
        found = delays(part.circuit, technology.folder / "cells.lib", constraints, folder)
        arcs = [
            (start, end, round(delay * _TICKS_PER_PICOSECOND))
            for start, end, delay in _arcs(part, found, technology)
        ]
        condensed = paths.condense(arcs, part.sources, part.sinks, every_end=True)
        (folder / "arcs.json").write_text(json.dumps(condensed))

    sources = [
        Path(name) for name in (__file__, circuits.__file__, opensta.__file__, paths.__file__)
    ]
    folder = cached("timing", [mapped.folder, technology.folder.name, *sources], build)
    return [(a, b, ticks) for a, b, ticks in json.loads((folder / "arcs.json").read_text())]


def _arcs(part: Part, found: Delays, technology: Technology) -> Iterator[tuple[str, str, float]]:
    """A net is two nodes, one for each edge: a gate is slow on one edge and quick on the other."""

    def edges(net: object) -> tuple[str, str]:
        return f"{net}0", f"{net}1"

    def entering(start: str, net: int, delay: float = 0) -> Iterator[tuple[str, str, float]]:
        driver = found.drivers.get(net, (0, 0))
        return ((start, node, delay + more) for node, more in zip(edges(net), driver, strict=True))

    for name, net in part.sources.items():
        yield from entering(name, net)
    for name, net in part.sinks.items():
        yield from ((node, name, 0) for node in edges(net))
    for ram in part.memories:
        yield f"<{ram.name}", f"{ram.name}.data", technology.ram_access(ram.words)
        for net in ram.outputs:
            yield from entering(f"{ram.name}.data", net)
        for node in (node for net in ram.inputs.values() for node in edges(net)):
            yield node, f">{ram.name}", RAM_SETUP_FO4 * technology.fo4
        for node in (node for net in ram.unclocked_address for node in edges(net)):
            yield node, f"{ram.name}.data", technology.ram_access(ram.words)

    registers = {cell: _BIT.sub("", name) for cell, name in part.registers.items()}
    for (cell, pin), times in found.setups.items():
        nodes = edges(part.circuit.cells[cell][1][pin])
        yield from ((node, f">{registers[cell]}", t) for node, t in zip(nodes, times, strict=True))
    for (cell, into, out), times in found.gates.items():
        kind, pins = part.circuit.cells[cell]
        if out not in pins or pins.get(into, "x") in ("0", "1", "x"):
            continue
        before, sense = edges(pins[into]), technology.senses.get(f"{kind} {into} {out}", "+-")
        for edge, (node, delay) in enumerate(zip(edges(pins[out]), times, strict=True)):
            if cell in registers:
                yield f"<{registers[cell]}", node, delay
            else:
                yield from ((before[edge ^ (way == "-")], node, delay) for way in sense)


def join(
    mapped: Mapped,
    arcs: list[Arc],
    children: Iterable[tuple[str, Unit, UnitTiming]],
    technology: Technology,
) -> UnitTiming:
    """The timing of a unit from its own `arcs` and that of each instance in it."""
    arcs, own, inner = list(arcs), [], []
    for instance, unit, timing in children:
        arcs += paths.inside(instance, timing.arcs)
        inner += [timing.slowest.inside(instance)] if timing.slowest else []
        own += [] if unit.block else [path.inside(instance) for path in timing.own]
    launch, capture = (round(n * technology.fo4 * _TICKS_PER_PICOSECOND) for n in REGISTER_FO4)
    around = [(f"<{_BIT.sub('', bit)}", bit, launch) for bit in mapped.inputs]
    around += [(bit, f">{_BIT.sub('', bit)}", capture) for bit in mapped.outputs]
    for ticks, nodes in paths.routes(arcs + around):
        start, end = nodes[0][1:], nodes[-1][1:]
        ports = dict.fromkeys(_BIT.sub("", node) for node in nodes[1:-1])
        between = (port for port in ports if port not in (start, end))
        own.append(TimedPath(ticks / _TICKS_PER_PICOSECOND, (start, *between, end)))
    at_ports = paths.condense(arcs, mapped.inputs, mapped.outputs)
    return UnitTiming(
        sorted(own, reverse=True),
        max(own + inner, default=None),
        [arc for arc in at_ports if arc[0][0] != "<" or arc[1][0] != ">"],
    )
