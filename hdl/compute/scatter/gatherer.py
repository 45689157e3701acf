"""Looking up a word of the vertex at the far end of each edge."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib import Fifo, Slice, forward, invariant
from ...memory.layout import VERTEX_BITS, WORD_BITS
from ...memory.port import LinePort
from ..config import ComputeConfig
from ..control.signals import Action, controls, line_of
from ..layouts import EDGE_LIST, MESSAGE, NO_PARENT, WORD_INDEX_BITS
from ..programs.arithmetic import better
from ..stages import Stages, pick_word
from ..tag_queue import TagQueue

ONE_EDGE = data.StructLayout({"id": VERTEX_BITS, "weight": WORD_BITS, "source": MESSAGE})
_ASKED = data.StructLayout({"edge": ONE_EDGE, "exists": 1})


class Gatherer(wiring.Component):
    """Reads a word of each vertex in the lists of `i`, once `fenced`, and gives edges at `o`.

    | `action` | A list holds | The word | An edge at `o` |
    |---|---|---|---|
    | `REVOKE`, `CHECK` | out-edges | the parent | is the same, if its source is that parent |
    | `ADOPT` | in-edges | the value | is turned round, if that is better than the list's own |

    To `ADOPT`, an edge from a vertex to itself leaves with `NO_PARENT` as its source. An edge to no
    vertex passes unchanged, so that its lane reports it. One edge a cycle, and one more cycle for
    each list, with up to a quarter of `prefetch_depth` under way.
    """

    CONTROLS = ("action", "maximum", "fenced", "vertices", "old_values", "parents")

    def __init__(self, config: ComputeConfig) -> None:
        self._depth = max(4, config.prefetch_depth // 4)
        super().__init__(
            {
                "control": In(controls(*self.CONTROLS)),
                "i": In(stream.Signature(EDGE_LIST)),
                "o": Out(stream.Signature(ONE_EDGE)),
                "mem": Out(LinePort()),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.edges = edges = Slice(ONE_EDGE)
        m.submodules.requests = requests = Slice(len(self.mem.read.payload))
        m.submodules.asked = asked = TagQueue(_ASKED, self._depth)
        m.submodules.kept = kept = Fifo(ONE_EDGE, self._depth, registered=True)
        forward(m, requests.o, self.mem.read)
        forward(m, kept.o, self.o)
        control, edge = self.control, edges.o.payload
        adopting = Stages(m).delay(control.action == Action.ADOPT, "adopting")
        self._unroll(m, edges.i)

        # Memory's answers cannot be held back, so each has a place reserved in `kept`. The count
        # misses the one being judged, and the one that is asked for while the count is taken.
        has_room = Signal()
        m.d.sync += has_room.eq(asked.level + kept.level < self._depth - 2)
        exists = asked.i.payload.exists
        array = Mux(adopting, control.old_values, control.parents)
        m.d.comb += [
            exists.eq(edge.id < control.vertices),
            requests.i.valid.eq(edges.o.valid & control.fenced & has_room),
            requests.i.payload.eq(Mux(exists, line_of(array, edge.id), array)),
            edges.o.ready.eq(requests.i.valid & requests.i.ready),
            asked.i.valid.eq(edges.o.ready),
            asked.i.payload.edge.eq(edge),
            asked.o.ready.eq(self.mem.data.valid),
        ]
        judging = self._judge(m, asked.o.payload, adopting, kept.i)
        m.d.comb += self.busy.eq(
            self.i.valid | edges.o.valid | (asked.level != 0) | judging | (kept.level != 0)
        )
        invariant(m, asked.o.valid, "a word arrives before its edge", when=self.mem.data.valid)
        invariant(m, kept.i.ready, "a gathered edge finds no room", when=kept.i.valid)
        return m

    def _unroll(self, m: Module, edges: stream.Interface) -> None:
        """`i.ready` is a register, since a list's count comes late in its cycle."""
        listed, place = self.i.payload, Signal(WORD_INDEX_BITS)
        m.d.comb += [
            edges.valid.eq(self.i.valid & ~self.i.ready),
            edges.payload.id.eq(pick_word(m, listed.ids.as_value(), place, WORD_BITS)),
            edges.payload.weight.eq(pick_word(m, listed.weights.as_value(), place, WORD_BITS)),
            edges.payload.source.eq(listed.source),
        ]
        m.d.sync += self.i.ready.eq(0)
        with m.If(edges.valid & edges.ready):
            last = listed.count == place + 1
            m.d.sync += [self.i.ready.eq(last), place.eq(Mux(last, 0, place + 1))]

    def _judge(self, m: Module, asked: data.View, adopting: Value, kept: stream.Interface) -> Value:
        """Keep or drop the edge of each word that arrives. Returns whether one is being judged."""
        arriving = self.mem.data
        s = Stages(m, arriving.valid)
        own = pick_word(m, arriving.payload, asked.edge.id[:WORD_INDEX_BITS], WORD_BITS)
        word, late = s.delay(own, "word"), _ASKED(s.delay(asked, "judged"))
        (valid,) = Stages(m).valid(arriving.valid, 1)
        edge, out = late.edge, kept.payload
        m.d.comb += out.eq(edge)
        with m.If(~late.exists):
            m.d.comb += kept.valid.eq(valid)
        with m.Elif(adopting):
            is_loop = edge.id == edge.source.parent
            is_better = better(self.control.maximum, word, edge.source.value)
            m.d.comb += [
                kept.valid.eq(valid & (is_loop | is_better)),
                out.id.eq(edge.source.parent),
                out.source.value.eq(word),
                out.source.parent.eq(Mux(is_loop, NO_PARENT, edge.id)),
            ]
        with m.Else():
            m.d.comb += kept.valid.eq(valid & (word[:VERTEX_BITS] == edge.source.parent))
        return valid
