"""Room for what a round makes and then drops: its bins, and PageRank's packed copy.

Both lie in memory that the graph does not need yet, so they never make a graph too large. Where
there is too little, the engine reads the records again instead.
"""

import numpy as np

from ....hdl.compute.programs.table import Program, RankProgram
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS
from ..device import Device
from ..graph_memory import GraphMemory
from .packed import packed_edges

ITERATIONS_WORTH_PACKING = 6
"""Packing costs more than an iteration, and on a dense graph saves only a fifth of each."""

PACKED_SHARE = 4
"""The packed copy gets this part of the room: an edge takes 4 bytes there, and 8 in a bin."""


class Scratch:
    """Sets the registers that say where those are, for each round of `program`."""

    def __init__(self, device: Device, program: Program, iterations: int | None) -> None:
        self._device = device
        self._config = config = device.config.compute
        self._ranks = config.packs and config.packing and isinstance(program, RankProgram)
        self._packs = self._ranks and (iterations is None or iterations >= ITERATIONS_WORTH_PACKING)
        self._prepacked: tuple[int, int, int] | None = None

    def prepack(self, graph: GraphMemory) -> None:
        """Make the packed copy of a `graph` that will not change, if it is of use and fits."""
        if not self._ranks:
            return
        device, edges = self._device, graph.read()
        lines = packed_edges(self._config, edges)
        degrees = np.bincount(edges.src, minlength=self._degree_lines(graph.vertices) * LINE_WORDS)
        parts = (degrees.astype(np.uint32), lines)
        if sum(part.nbytes for part in parts) <= device.free_bytes:
            addresses = [device.allocate(part.nbytes, "the packed copy") for part in parts]
            for address, part in zip(addresses, parts, strict=True):
                device.write_words(address, part)
            self._prepacked = (addresses[0], addresses[1], len(lines))

    def divide(self, idle: range, vertices: int) -> range:
        """Share out the `idle` memory for a round. Returns the part that the engine may write."""
        config, start = self._config, idle.start
        if config.packs:
            start = self._place_copy(idle, vertices)
        if config.improved:
            bins = min(config.bins, -(-vertices // config.capacity)) * config.clusters
            lines = (
                (idle.stop - start) // LINE_BYTES // bins
                if config.binning and vertices > config.capacity
                else 0
            )
            bits = max(lines.bit_length() - 1, 0)
            self._set(bins=start if lines else 0, bin_bits=bits)
            start += (bins * LINE_BYTES << bits) if lines else 0
        return range(idle.start, start)

    def _place_copy(self, idle: range, vertices: int) -> int:
        """Returns where the memory that is left begins."""
        clusters, degree_lines = self._config.clusters, self._degree_lines(vertices)
        lines = (len(idle) // LINE_BYTES - degree_lines) // (PACKED_SHARE * clusters)
        degrees, packed, room, end = 0, 0, 0, idle.start
        if self._prepacked:
            degrees, packed, room = self._prepacked
        elif self._packs and lines > 0:
            degrees, packed, room = idle.start, idle.start + degree_lines * LINE_BYTES, lines
            end = packed + room * clusters * LINE_BYTES
        self._set(
            degrees=degrees, packed=packed, packed_lines=room, prepacked=bool(self._prepacked)
        )
        return end

    def _degree_lines(self, vertices: int) -> int:
        elements = self._config.elements
        return -(-(-(-vertices // elements) * elements) // LINE_WORDS)

    def _set(self, **registers: int) -> None:
        for name, value in registers.items():
            self._device.set(f"compute.{name}", value)
