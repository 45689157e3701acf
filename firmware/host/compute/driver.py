"""Starting compute rounds and reading their results."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ....hdl import ConfigError
from ....hdl.compute.config import OPTIMISATIONS, ComputeConfig
from ....hdl.compute.layouts import LINE_SLOTS
from ....hdl.compute.programs.table import PROGRAMS, Program, RankProgram, VertexProgram
from ....hdl.memory.device import slowest_line
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
from ....streams import Events
from ..device import Device, Report
from ..graph_memory import GraphMemory, Indices
from .changes import Changes, ListedChanges, LoggedChanges, has_weights
from .convergence import DAMPING, most_iterations, tolerance
from .parameters import Parameters, float_word, parameter_words
from .scratch import Scratch
from .segments import Segments
from .values import decode

MOST_SUMS = 2**32 - 1  # as good as no limit: a program that never settles ends as a hang
_MOST_CYCLES = 2**47

# The vertex buffers hold the values of whichever driver last ran a round on a device.
_last_user: WeakKeyDictionary[Device, object] = WeakKeyDictionary()


class ComputeDriver:
    """Runs `algorithm` on `graph` as it changes.

    Call `expect` before each batch is applied, and `round` when values are wanted. The changes in
    between are `logged` by the update engine, or else listed by the host. `initial` is what the
    graph was laid from. With `iterations`, PageRank runs that many from 1/n in each round.
    `source` and `parameters` may come to name a vertex that no round has seen yet.
    """

    def __init__(
        self,
        device: Device,
        graph: GraphMemory,
        *,
        algorithm: str,
        source: int = 0,
        initial: Events | None = None,
        iterations: int | None = None,
        incremental: bool = True,
        logged: bool = False,
        parameters: Parameters | None = None,
    ) -> None:
        self._device = device
        self._graph = graph
        self._shape = shape = graph.shape
        self.source = source
        self.parameters = parameters or {}
        self._config = config = device.config.compute
        self._program = program = choose_program(config, algorithm, shape.integer_weights)
        self._iterations = iterations
        can_resume = iterations is None if isinstance(program, RankProgram) else program.resumes
        self._incremental = incremental and can_resume and not shape.static
        self._token = object()
        self._vertices = 0
        self._edge_bound = graph.laid_edges

        rows = -(-shape.vertices // config.elements)
        size = rows * config.elements * WORD_BYTES
        self._arrays = [
            device.allocate(size, "the vertices' values", writer="compute") for _ in range(2)
        ]
        self._results = self._arrays[0]
        self._ring_lines = self._frontier_lines(rows)
        ring_bytes = self._ring_lines * config.clusters * LINE_BYTES
        self._frontier = device.allocate(ring_bytes, "the active vertices", writer="compute")
        initial = Events() if initial is None else initial
        self._changes: Changes | None = None
        if self._incremental and isinstance(program, VertexProgram):
            kind = LoggedChanges if logged else ListedChanges
            self._changes = kind(device, shape, program, weighted=has_weights(initial))
        # Bins make segments needless, and a sum would want a list of sources, as PageRank has.
        self._segments = None
        wanted = not (config.improved and config.binning) and not is_sum(program)
        if wanted and Segments.suit(device, graph, initial, program):
            self._segments = Segments(device, graph, initial, program)
        self._scratch = Scratch(device, program, iterations)
        if not self._segments and shape.static and config.segmenting:
            self._scratch.prepack(graph)
        self._resident = False
        self._line_cycles = slowest_line(device.config, config.prefetch_depth) + 2
        self._line_cycles += 1024 // device.config.memory.data_width
        self._pass_cycles = 20 * slowest_line(device.config) + 500

    @property
    def _repairs(self) -> bool:
        """Whether rounds are seeded by events."""
        return self._incremental and isinstance(self._program, VertexProgram)

    @property
    def _damping(self) -> float:
        given: Any = self.parameters if isinstance(self._program, RankProgram) else {}
        return float(given.get("damping", DAMPING))

    def _frontier_lines(self, rows: int) -> int:
        """A ring holds this level and the next; a repair adds each revoked vertex and a level."""
        entries = rows * (self._config.row + 3 if self._repairs else 2)
        return 1 << (entries // LINE_SLOTS + 1).bit_length()

    def expect(self, events: Events) -> None:
        """`events` are about to be applied to the graph."""
        self._edge_bound += len(events)
        if len(events) and self._shape.static:
            raise ValueError("a static graph takes no events")
        if self._changes:
            self._changes.expect(events)

    def round(self, vertices: int, idle: range | None = None) -> Report:
        """Bring the values up to date, on a graph that now has `vertices`.

        The first round is from scratch, as is one whose changes did not fit in memory. The round
        may borrow the `idle` memory, which by default is all that has not been allocated.
        """
        device, began = self._device, self._device.host_clock()
        if _last_user.pop(device, None) is not self._token:
            self._vertices = 0
            self._configure()
        was_resident, self._resident = self._resident, self._resides(vertices)
        resumes = self._incremental and self._vertices > 0
        if resumes and self._changes:
            resumes = self._changes.hand_over()
        if self._segments:
            self._segments.list_sources(vertices)
        source = self._segments.position[self.source] if self._segments else self.source
        device.set("compute.source", source)
        if words := parameter_words(self._program, self.parameters):
            device.set_array("compute.parameters", words)
        device.set("compute.resident", self._resident)
        if self._config.improved:
            device.set("compute.evict", resumes and was_resident and not self._resident)
        device.set("compute.vertices", vertices)
        device.set("compute.known", self._vertices if resumes else 0)
        if self._changes:
            self._changes.restart()

        idle = device.unallocated if idle is None else idle
        scratch = self._scratch.divide(range(0) if self._segments else idle, vertices)
        cycles = device.run("compute", budget=self._budget(vertices), scratch=scratch)
        _last_user[device] = self._token
        self._vertices = vertices
        self._results = self._arrays[device.get("compute.swapped")]
        counters = device.counters("compute")
        return Report(cycles, device.host_clock() - began, counters)

    def values(
        self, vertices: Indices | None = None, *, saturate: bool = False
    ) -> NDArray[np.float64]:
        """The last round's values, or those of `vertices`, read from the hardware's memory."""
        words = self._device.view_words(self._results, self._vertices)
        chosen = slice(self._vertices) if vertices is None else vertices
        words = words[self._segments.position[chosen] if self._segments else chosen]
        return decode(words, self._program, self._shape.integer_weights, saturate=saturate)

    def vertices_on(self, lines: Indices) -> Indices:
        """The vertices whose values may lie on these lines of memory."""
        if self._segments:
            return np.arange(self._vertices)
        first = (lines - self._results // LINE_BYTES) * LINE_WORDS
        vertices = (first[:, None] + np.arange(LINE_WORDS)).ravel()
        return vertices[(vertices >= 0) & (vertices < self._vertices)]

    def _configure(self) -> None:
        """Write the settings that stay the same from round to round."""
        config, program = self._config, self._program
        converge = self._iterations is None
        limit = most_iterations(self._damping) if converge else self._iterations
        settings: dict[str, Any] = {
            "program": config.programs.index(program),
            **self._placement(),
            "values": self._arrays[0],
            "spare": self._arrays[1],
            "frontier": self._frontier,
            "frontier_mask": self._ring_lines - 1,
            "iteration_limit": MOST_SUMS if is_sum(program) else limit,
            "tolerance": float_word(tolerance(self._damping) if converge else 0),
            "damping": float_word(self._damping),
            **{name: getattr(config, name) for name in OPTIMISATIONS},
        }
        if config.improved:
            gradual = isinstance(program, VertexProgram) and program.gradual
            settings["gradual"] = gradual and config.gradual_start
            settings["adaptive"] = config.adaptive_repair
        for name, value in settings.items():
            self._device.set(f"compute.{name}", value)

    def _resides(self, vertices: int) -> bool:
        """Whether the vertex buffers are to hold the values.

        The improved machine can evict them, so there that depends on the graph as it is. On the
        published one it depends on what the graph may come to.
        """
        program, size = self._program, vertices if self._config.improved else self._shape.vertices
        plain = isinstance(program, VertexProgram) and program.may_reside
        return plain and size <= self._config.capacity

    def _placement(self) -> dict[str, int]:
        """Where the engine finds the graph: in the live tables, or in each slice's own."""
        segments = self._segments
        tables = segments or self._graph
        return {
            "out_records": tables.out_records,
            "in_records": tables.in_records,
            "segment_stride": segments.stride if segments else 0,
            "sources": segments.sources if segments else 0,
        }

    def _budget(self, vertices: int) -> int:
        """More cycles than a round can take: a pass for each vertex, each over every edge."""
        passes = 3 * vertices + (self._iterations or most_iterations(self._damping))
        slices = vertices // self._config.capacity + 1
        lines = 8 * (self._edge_bound + vertices) + self._config.vertex_buffer
        return min(_MOST_CYCLES, passes * slices * (lines * self._line_cycles + self._pass_cycles))


def choose_program(config: ComputeConfig, algorithm: str, integer_weights: bool) -> Program:
    """The program of `algorithm` for this type of weight, if the hardware has it."""
    if algorithm not in PROGRAMS:
        raise ConfigError(
            f"{algorithm} has no hardware definition: give one to graphtide.hdl.compute.register"
        )
    if algorithm not in config.algorithms:
        built = ",".join(config.algorithms)
        raise ConfigError(
            f"{algorithm} is not in compute.algorithms ({built}): "
            f"add it, as with --set compute.algorithms={algorithm}"
        )
    fitting = [
        p for p in PROGRAMS[algorithm] if isinstance(p, RankProgram) or p.reads(integer_weights)
    ]
    if not fitting:
        kind = "integer" if integer_weights else "float32"
        raise ConfigError(f"{algorithm} has no hardware definition for {kind} weights")
    if fitting[0] not in config.programs:
        raise ConfigError(f"{algorithm} on float32 weights needs compute.float_weights")
    return fitting[0]


def is_sum(program: Program) -> bool:
    """Whether it is a vertex program that reduces with `sum`."""
    return isinstance(program, VertexProgram) and program.reduce == "sum"
