"""The processing element: a scalar-to-vector unit and a SIMT core."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib import Fifo, forward, invariant, popcount, shared
from ...memory.layout import LINE_WORDS, VERTEX_BITS, WORD_BITS
from ..config import ComputeConfig
from ..control.signals import controls, either, hand_down, program_is
from ..layouts import EDGE_LIST, MESSAGE, binned, pulses, result, vector
from ..programs.arithmetic import by_program
from ..programs.stages import Stages, pick_word, rotated
from ..programs.table import VertexProgram

EDGE = data.StructLayout({"weight": WORD_BITS, "id": VERTEX_BITS})
_PATIENCE = 3
_RESULT_QUEUE = 4


def _vectors_port(config: ComputeConfig) -> dict[str, wiring.Member]:
    return {"vectors": In(pulses(vector(config.lanes)))} if config.takes_vectors else {}


class ScalarToVector(wiring.Component):
    """S2V: unrolls the edge lists of `i` into SIMT vectors, packing short lists together.

    Lane `k` holds an edge in `edges[k]` and `sources[k]` if bit `k` of `valid` is set, and the
    vector is taken on a cycle with `enable`. A list takes a cycle for each `lanes` edges or part
    of them. A vector leaves when it is full, or after three cycles without input. Without
    `balancing`, lists do not share vectors. Ready-made `vectors` pass straight through.
    """

    CONTROLS = ("balancing",)

    def __init__(self, config: ComputeConfig) -> None:
        self._lanes = config.lanes
        self._takes_vectors = config.takes_vectors
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "i": In(stream.Signature(EDGE_LIST)),
                **_vectors_port(config),
                "enable": In(1),
                "valid": Out(config.lanes),
                "edges": Out(EDGE).array(config.lanes),
                "sources": Out(MESSAGE).array(config.lanes),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._lanes
        current = Signal(EDGE_LIST, reset_less=True)
        left = Signal(range(LINE_WORDS + 1))
        part = Signal(range(max(2, LINE_WORDS // lanes)))
        m.d.comb += self.i.ready.eq((left == 0) | (self.enable & (left <= lanes)))
        with m.If(self.i.ready):  # `valid` comes too late to enable a thousand flip-flops
            m.d.sync += [current.eq(self.i.payload), part.eq(0)]
            m.d.sync += left.eq(Mux(self.i.valid, self.i.payload.count, 0))
        with m.Elif(self.enable):
            m.d.sync += [left.eq(left - lanes), part.eq(part + 1)]

        fill = Signal(range(lanes))
        self._pack(m, self._rotated(m, current, part, fill), current.source, left, fill)
        m.d.comb += self.busy.eq((left != 0) | (fill != 0) | self.valid.any())
        invariant(m, left <= LINE_WORDS, "a list has more edges than a line holds")
        if self._takes_vectors:
            given = self.vectors.payload
            with m.If(self.vectors.valid):
                m.d.sync += self.valid.eq(given.valid)
                for k in range(lanes):
                    m.d.sync += [
                        self.edges[k].id.eq(given.ids[k]),
                        self.sources[k].eq(given.sources[k]),
                    ]
            has_room = self.enable & (left == 0) & (fill == 0)
            invariant(m, has_room, "a vector finds the lanes in use", when=self.vectors.valid)
        return m

    def _rotated(self, m: Module, edges: data.View, part: Value, fill: Value) -> list[Signal]:
        """A vector's worth of the list, turned so that its first edge is in lane `fill`."""
        s, width = Stages(m), self._lanes * WORD_BITS
        ids, weights = (pick_word(m, c.as_value(), part, width) for c in (edges.ids, edges.weights))
        unturned = [
            s.wire(Cat(weights[at : at + WORD_BITS], ids[at : at + VERTEX_BITS]), "edge")
            for at in range(0, width, WORD_BITS)
        ]
        return rotated(s, unturned, fill, "edge")

    def _pack(
        self, m: Module, edges: list[Signal], source: data.View, left: Value, fill: Signal
    ) -> None:
        lanes = self._lanes
        total = Signal(range(2 * lanes))
        waited = Signal(range(_PATIENCE + 1))
        issue = Signal()
        waiting = Signal(lanes)
        m.d.comb += [
            total.eq(fill + Mux(left > lanes, lanes, left)),
            issue.eq(
                (total >= lanes) | ~self.control.balancing | ((waited == _PATIENCE) & (left == 0))
            ),
            waiting.eq((1 << fill) - 1),
        ]
        with m.If(self.enable):
            m.d.sync += [
                waited.eq(Mux(left == 0, waited + 1, 0)),
                self.valid.eq(Mux(issue, (1 << total) - 1, 0)),
                fill.eq(Mux(issue & (total < lanes), 0, total)),
            ]
        with m.If(self.enable & (total != 0)):
            for k, edge in enumerate(edges):
                held_edge = Signal(EDGE.size, reset_less=True)
                held_source = Signal(MESSAGE.size, reset_less=True)
                with m.If(issue):
                    m.d.sync += self.edges[k].eq(Mux(waiting[k], held_edge, edge))
                    m.d.sync += self.sources[k].eq(Mux(waiting[k], held_source, source))
                with m.If(issue | ~waiting[k]):
                    m.d.sync += [held_edge.eq(edge), held_source.eq(source)]


class Lane(wiring.Component):
    """One SIMT lane: processes the edge at its inputs on each cycle with `valid` and `enable`.

    An edge into another slice is dropped, and `wanted` shows the others. One that leads
    to no vertex pulses `bad`. Results queue at `o`, and `room` says that `enable` may be set in
    the next cycle. The latency is that of the slowest float unit built, plus one.

    While `binning`, an edge into any slice that has a bin is kept, and leaves by `binned`. While
    `replaying`, `source` is already a result, and passes unchanged.
    """

    CONTROLS = (
        *("program", "parameters", "summing", "weighted"),
        *("slice", "vertices", "binning", "replaying"),
    )

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "enable": In(1),
                "valid": In(1),
                "edge": In(EDGE),
                "source": In(MESSAGE),
                "o": Out(stream.Signature(result(config))),
                **({"binned": Out(stream.Signature(binned(config)))} if config.improved else {}),
                "room": Out(1),
                "wanted": Out(1),
                "bad": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, control, s = self._config, self.control, Stages(m, self.enable)
        results = self._queue(m)
        units = list(dict.fromkeys(p.float_unit for p in config.vertex_programs.values()))
        latency = max((unit.LATENCY for unit in units if unit), default=1)

        slice_bits = exact_log2(config.capacity)
        exists = s.wire(self.edge.id < control.vertices, "exists")
        in_slice = self.edge.id[slice_bits:] == control.slice
        late, replaying = results.i.payload, either(control.replaying)
        if config.improved:
            binning, replaying = (Stages(m).delay(f, "mode") for f in (control.binning, replaying))
            bin_bits = len(late.bin)
            in_group = self.edge.id[slice_bits + bin_bits :] == control.slice[bin_bits:]
            m.d.comb += [
                late.bin.eq(s.delay(self.edge.id[slice_bits:][:bin_bits], "bin", latency)),
                late.later.eq(s.delay(~in_slice, "later", latency)),
            ]
            in_slice, late = Mux(binning, in_group, in_slice), late.result
        wanted = s.wire(self.valid & exists & in_slice, "wanted")
        valid = s.valid(wanted, latency)
        # Weights are not negative, so clearing the sign only turns -0.0 into 0.0.
        weighted = Stages(m).delay(control.weighted, "weighted")  # settled before any edge comes
        weight = s.wire(Cat(Mux(weighted, self.edge.weight[:-1], 1), 0), "weight")
        value = self.source.value
        message = self._message(m, weight, replaying)
        m.d.comb += [
            late.message.eq(s.delay(message.as_value(), "message", latency)),
            late.target.eq(s.delay(self.edge.id[:slice_bits], "target", latency)),
            results.i.valid.eq(valid[-1] & self.enable),
            self.room.eq(results.o.ready | (results.level + results.i.valid != _RESULT_QUEUE)),
            self.wanted.eq(wanted & ~replaying),
            self.bad.eq(self.valid & ~exists),
            self.busy.eq(Cat(*valid, results.o.valid).any()),
        ]
        invariant(m, results.i.ready, "a lane moved with no room", when=results.i.valid)
        for kind in filter(None, units):
            m.submodules[kind.__name__] = unit = kind()
            chosen = program_is(config, control.program, lambda p, kind=kind: p.float_unit is kind)
            chosen &= ~replaying
            m.d.comb += [unit.a.eq(value), unit.b.eq(weight), unit.enable.eq(self.enable & chosen)]
            outcome = s.delay(unit.o, "outcome", latency - kind.LATENCY)
            with m.If(chosen):
                m.d.comb += late.message.value.eq(outcome)
        return m

    def _queue(self, m: Module) -> Fifo:
        """The queue behind the outputs."""
        config = self._config
        if not config.improved:
            m.submodules.results = results = Fifo(result(config), _RESULT_QUEUE)
            forward(m, results.o, self.o)
            return results
        queued = data.StructLayout({**binned(config).members, "later": 1})
        m.submodules.results = results = Fifo(queued, _RESULT_QUEUE)
        head = results.o.payload
        m.d.comb += [
            self.o.valid.eq(results.o.valid & ~head.later),
            self.o.payload.eq(head.result),
            self.binned.valid.eq(results.o.valid & head.later),
            self.binned.payload.result.eq(head.result),
            self.binned.payload.bin.eq(head.bin),
            results.o.ready.eq(Mux(head.later, self.binned.ready, self.o.ready)),
        ]
        return results

    def _message(self, m: Module, weight: Value, replaying: Value) -> data.View:
        """The edge's result, unless a float unit makes it."""
        control, source = self.control, self.source
        ends = {"sender": source.parent, "receiver": self.edge.id}

        def processed(p: VertexProgram) -> ValueLike | None:
            function = None if isinstance(p.process_edge, type) else p.process_edge
            return function and p.call(function, control.parameters, source.value, weight, **ends)

        message = Signal(MESSAGE)
        m.d.comb += [
            message.value.eq(by_program(m, self._config, control.program, processed, source.value)),
            message.parent.eq(source.parent),
        ]
        if len(control.summing):
            with m.If(control.summing):  # a sum carries into the parent's bits
                m.d.comb += message.parent.eq(0)
        if self._config.improved:
            with m.If(replaying):
                m.d.comb += message.eq(source)
        return message


class ProcessingElement(wiring.Component):
    """A PE: gives a result at one of its lanes `o` for each edge of `i` that is in the slice.

    The lanes move in step, and all stop while any one's queue is full (`blocked`). `issued` pulses
    for each vector, and `traversed` counts its edges. Up to `lanes` edges a cycle; results keep no
    order. PageRank's result is the source's share; any other is `process_edge` and the sender.

    In a design with bins or a packed copy, ready-made `vectors` may come instead of lists, in any
    cycle that is not `blocked`, and results for later slices leave by `binned`.
    """

    CONTROLS = (*ScalarToVector.CONTROLS, *Lane.CONTROLS)

    def __init__(self, config: ComputeConfig) -> None:
        self._config = config
        for_bins = Out(stream.Signature(binned(config)))
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS, config=config)),
                "i": In(stream.Signature(EDGE_LIST)),
                "o": Out(stream.Signature(result(config))).array(config.lanes),
                **_vectors_port(config),
                **({"binned": for_bins.array(config.lanes)} if config.improved else {}),
                "issued": Out(1),
                "blocked": Out(1),
                "traversed": Out(range(config.lanes + 1)),
                "bad": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.s2v = s2v = ScalarToVector(self._config)
        lanes = [shared(Lane, self._config) for _ in self.o]
        hand_down(m, self.control, s2v, *lanes)
        forward(m, self.i, s2v.i)
        if self._config.takes_vectors:
            wiring.connect(m, wiring.flipped(self.vectors), s2v.vectors)
        for k, lane in enumerate(lanes):
            m.submodules[f"lane_{k}"] = lane
            forward(m, lane.o, self.o[k])
            if self._config.improved:
                forward(m, lane.binned, self.binned[k])
            m.d.comb += [
                lane.enable.eq(s2v.enable),
                lane.valid.eq(s2v.valid[k]),
                lane.edge.eq(s2v.edges[k]),
                lane.source.eq(s2v.sources[k]),
            ]
        # `enable` reaches every register of the PE and the queues that feed it, so it is one too.
        m.d.sync += self.blocked.eq(~Cat(lane.room for lane in lanes).all())
        counted = Signal(len(lanes))
        m.d.comb += [
            s2v.enable.eq(~self.blocked),
            self.traversed.eq(popcount(counted)),
            self.issued.eq(s2v.enable & s2v.valid.any()),
            self.busy.eq(Cat(s2v.busy, *(lane.busy for lane in lanes)).any()),
        ]
        m.d.sync += [
            counted.eq(Mux(s2v.enable, Cat(lane.wanted for lane in lanes), 0)),
            self.bad.eq(Cat(lane.bad for lane in lanes).any()),
        ]
        return m
