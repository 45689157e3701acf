"""The gatherer, against the words of the vertices that its lists name."""

from ....hdl.compute.control.signals import LEAD_CYCLES, Action
from ....hdl.compute.layouts import NO_PARENT
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, VERTEX_BITS, WORD_BYTES
from ..kit import FULL_RATE, LineMemory, Record, Sink, Source, Testbench, scenario
from ._programs import is_better, near

PLAN = {
    "child": "an edge to a child of its source is kept",
    "stranger": "an edge to any other vertex is dropped",
    "turned": "an in-edge from a better value is turned round",
    "tie": "an in-edge from an equal value is dropped",
    "loop": "an edge from a vertex to itself leaves without a source",
    "no vertex": "an edge to no vertex passes, and reads nothing beyond the array",
    "full": "the edges wait while no answer would find room",
}

_VALUES, _PARENTS = 0x10_0000, 0x40_0005


class _Bench:
    def __init__(self, tb: Testbench) -> None:
        self.tb = tb
        self.memory = LineMemory(tb, [tb.block.mem])
        self.source, self.sink = Source(tb, tb.block.i), Sink(tb, tb.block.o)
        self._lines: list[int] = []
        tb.owes(lambda: tb.get(tb.block.busy) and "`busy` to fall")

    async def run(self, action: Action, counts: list[int], *, keeps_all: bool = False) -> None:
        """A step whose lists have so many edges."""
        tb, random, self._lines = self.tb, self.tb.random, []
        vertices = random.randrange(1 << 10, 1 << VERTEX_BITS - 1)
        self._mode = Record(action=action, maximum=random.getrandbits(1), vertices=vertices)
        tb.steer(old_values=_VALUES, parents=_PARENTS, fenced=0, **self._mode)
        await tb.cycles(LEAD_CYCLES)
        self.memory.reads.clear()
        ids = random.sample(range(vertices), sum(counts))
        for count in counts:
            source = Record(value=random.getrandbits(32), parent=ids[-1])
            edges = self.source.noise(count=count, source=source)
            for k in range(count):
                edges.ids[k] = ids.pop() if keeps_all or tb.chance(0.9) else vertices + k
                self._expect(
                    Record(id=edges.ids[k], weight=edges.weights[k], source=source), keeps_all
                )
            self.source.put(edges)
        await tb.cycles(6)
        assert not self.memory.reads, "memory was read before the fence"
        tb.steer(fenced=1)
        await tb.until(lambda: not (self.source.pending or tb.get(tb.block.busy)), "the edges")
        assert not self.sink.expected, f"`busy` fell before {self.sink.expected[0]}"
        assert self.memory.reads == self._lines, f"read {self.memory.reads}, not {self._lines}"

    def _expect(self, edge: Record, keeps: bool) -> None:
        tb, own, adopts = self.tb, edge.source, self._mode.action == Action.ADOPT
        array = _VALUES if adopts else _PARENTS
        exists = edge.id < self._mode.vertices
        self._lines.append(array + exists * (edge.id // LINE_WORDS))
        if not exists:
            self.sink.expected.append(edge)
            return tb.cover("no vertex")
        if adopts:
            word, loop = near(tb.random, own.value), edge.id == own.parent
            keeps = loop or is_better(word, own.value, self._mode.maximum)
            turned = Record(value=word, parent=NO_PARENT if loop else edge.id)
            kept = Record(edge, id=own.parent, source=turned)
            tb.cover("loop" if loop else "turned", keeps)
            tb.cover("tie", word == own.value and not loop)
        else:
            keeps, kept = keeps or tb.chance(0.5), edge
            word = own.parent ^ (not keeps) << tb.random.randrange(VERTEX_BITS)
            tb.cover("child" if keeps else "stranger")
        self.memory.store(array * LINE_BYTES + edge.id * WORD_BYTES, [word])
        self.sink.expected += [kept] * keeps


@scenario()
async def only_the_edges_that_matter_pass(tb: Testbench) -> None:
    bench = _Bench(tb)
    for action in (Action.REVOKE, Action.ADOPT, Action.CHECK, Action.ADOPT):
        await bench.run(action, tb.random.sample([1, 1, 2, 7, 15, 16], 5))


@scenario(FULL_RATE)
async def no_answer_is_lost_while_the_lanes_stand_still(tb: Testbench) -> None:
    bench, depth = _Bench(tb), tb.config.compute.prefetch_depth
    bench.sink.hold(depth + 50)
    tb.patience += depth
    await bench.run(Action.REVOKE, [LINE_WORDS] * (2 + depth // 32), keeps_all=True)
    tb.cover("full", bench.source.stalls > depth)
