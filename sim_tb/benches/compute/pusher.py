"""The pusher, against float32 arithmetic. The bench stands in for the prefetcher's share unit."""

from collections import deque
from itertools import product

import numpy as np

from ....hdl.compute.control.signals import LEAD_CYCLES, Origin
from ....hdl.compute.layouts import SUM_BITS
from ....hdl.compute.programs.ranks import ShareUnit
from ....hdl.compute.residuals.formats import RULES
from ....hdl.memory.layout import LINE_WORDS, VERTEX_BITS
from ..kit import Record, Sink, Source, Testbench, scenario
from ._programs import as_float, as_word, plain_ranks, to_fixed

PLAN = {
    "event": "an edge gets its source's share, or loses it",
    "opened": "a new vertex starts from 1",
    "reshaped": "a share follows a new degree",
    "boosted": "a vertex with one loop takes more",
    "patient": "a long list waits for a larger residual",
    "held": "a residual waits for its direction's turn",
    "clamped": "a value would fall below 0",
    "too small": "a residual does not move its value",
}

_DAMPING = np.float32(0.85 * 2**-12)
_PATIENCE = 115


def _share(value: np.float32, degree: int) -> int:
    return to_fixed(value * _DAMPING / np.float32(degree)) if degree else 0


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb, block = tb, tb.block
        self._vertices = Source(tb, block.i)
        self._sent, self._pushed = Sink(tb, block.o), Sink(tb, block.pushed)
        self._shares = deque([0] * (ShareUnit.LATENCY - 1))
        tb.each_cycle(self._be_share_unit)
        tb.owes(lambda: tb.get(block.busy) and "`busy` to fall")

    def _be_share_unit(self) -> None:
        tb, block = self.tb, self.tb.block
        given = tb.get(block.sharing.payload) if tb.get(block.sharing.valid) else None
        self._shares.append(_share(as_float(given.rank), given.degree or 1) if given else 0)
        tb.set(block.share, self._shares.popleft())

    async def run(self, origin: Origin, *, has_edges: bool = True, **given: int) -> None:
        tb, random = self.tb, self.tb.random
        rules = Record(dict.fromkeys(RULES.members, 0) | given)
        tb.steer(origin=origin, rules=rules, damping=as_word(_DAMPING))
        tb.set(tb.block.has_edges, has_edges)
        await tb.cycles(LEAD_CYCLES)
        for _ in range(40):
            degree = random.choice([1, 1, 15, 16, random.randrange(1, 5000)]) * has_edges
            value = 2 ** random.uniform(0, 10) * (origin != Origin.FRONTIER)
            vertex = self._vertices.noise(
                value=as_word(value),
                residual=as_word(random.choice([-1, 1]) * 2 ** random.uniform(-18, 6)),
                degree=degree,
                former_degree=random.choice([0, degree, degree + 1]),
                loops=degree == 1 and tb.chance(0.5),
            )
            self._expect(vertex, origin, rules)
            self._vertices.put(vertex)
        await tb.drain()

    async def try_patience(self) -> None:
        """For each length of list, the largest residual that waits and the least that does not."""
        rules = Record(dict.fromkeys(RULES.members, 0) | {"patience": _PATIENCE})
        self.tb.steer(origin=Origin.MARKED, rules=rules)
        await self.tb.cycles(LEAD_CYCLES)
        for bit, less in product(range(VERTEX_BITS), (0, 1)):
            fields = {"value": as_word(1), "residual": (_PATIENCE + bit << 23) - less}
            vertex = self._vertices.noise(degree=1 << bit, loops=0, **fields)
            self._expect(vertex, Origin.MARKED, rules)
            self._vertices.put(vertex)
        await self.tb.drain()

    def _expect(self, vertex: Record, origin: Origin, rules: Record) -> None:
        cover, old, step = self.tb.cover, as_float(vertex.value), as_float(vertex.residual)
        if origin in (Origin.INSERTED, Origin.DELETED):
            share = _share(old, vertex.former_degree) * (1 if origin == Origin.INSERTED else -1)
            self._sent.expected.append(share % 2**SUM_BITS)
            return cover("event")
        opens, former = origin == Origin.FRONTIER, vertex.former_degree
        former = former if rules.reshapes else vertex.degree
        exponent, edges = vertex.residual >> 23 & 255, vertex.degree.bit_length() - 1
        patient = vertex.degree >= LINE_WORDS and exponent < rules.patience + edges
        held = rules.holds_falls if step < 0 else rules.holds_rises
        boost = 4 if rules.boosts and vertex.loops else 1
        exact = old + np.float32(1 if opens else 0 if patient or held else step * boost)
        new = max(exact, np.float32(0))
        if vertex.degree:
            self._sent.expected.append(
                (_share(new, vertex.degree) - _share(old, former)) % 2**SUM_BITS
            )
        answers = not opens and bool(new != old or patient or held or exact < 0)
        pushed = Record(vertex=vertex.vertex, value=as_word(new), former=vertex.value)
        pushed.update(degree=vertex.degree, linked=vertex.degree > 0, was_linked=former > 0)
        pushed.update(moves=new != old, reshaped=opens or former != vertex.degree, answers=answers)
        self._pushed.expected.append(pushed)
        points = {"opened": opens, "reshaped": former != vertex.degree, "boosted": boost > 1}
        points |= {"patient": patient, "held": held, "clamped": exact < 0}
        for point, happened in (points | {"too small": not (opens or answers)}).items():
            cover(point, happened)


@scenario()
async def a_vertex_sends_how_far_its_share_moves(tb: Testbench) -> None:
    config = tb.config.compute
    plain = plain_ranks(config)
    if config.pushes and not plain:
        return
    tb.steer(program=plain[0] if config.pushes else 0)
    bench = _Bench(tb)
    for origin in (Origin.INSERTED, Origin.DELETED, Origin.FRONTIER):
        await bench.run(origin)
    await bench.run(Origin.MARKED, reshapes=1, boosts=1, patience=_PATIENCE)
    await bench.run(Origin.MARKED, reshapes=1, has_edges=False)
    await bench.run(Origin.MARKED, holds_rises=1)
    await bench.run(Origin.MARKED, holds_falls=1)
    await bench.try_patience()
