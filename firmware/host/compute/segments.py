"""Cagra's segmenting and clustering, for a static graph that is larger than the buffers.

Each slice gets record tables of its own, which list only the edges into that slice, so a pass
over all slices reads each edge once.
"""

import numpy as np
from numpy.typing import NDArray

from ....hdl.compute.layouts import ACTIVE_ROW, RECORD_WHOLE_DEGREE
from ....hdl.compute.programs.table import BUILT_IN, CC, Program, RankProgram
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, RECORD_DEGREE
from ....streams import Events
from ..device import Device, Words
from ..graph_memory import GraphMemory

_MOST_BYTES_PER_EDGE = 16  # an id and a weight, in arrays that are at least half full


class Segments:
    """The graph that `initial` builds, laid out again slice by slice.

    It is first clustered, if the program does not read ids: `position` then gives each vertex's id
    in the engine.
    """

    def __init__(
        self, device: Device, graph: GraphMemory, initial: Events, program: Program
    ) -> None:
        self._device = device
        self._graph = graph
        self._config = config = device.config.compute
        self._ranking = isinstance(program, RankProgram)
        self._slices = -(-graph.vertices // config.capacity)
        edges = (initial.mirrored() if graph.undirected else initial).settled()
        self.position = np.arange(graph.vertices, dtype=np.uint32)
        ignores_ids = program.name in BUILT_IN and program is not CC
        if config.clustering and ignores_ids:
            self.position[_hubs_first(edges.dst, graph.vertices)] = self.position.copy()

        directions = _directions(graph, program)
        table_bytes = graph.vertices * LINE_BYTES
        self.stride = directions * table_bytes + self._list_bytes(graph.vertices)
        start = device.allocate(self._slices * self.stride, "the slices' records")
        self.out_records, self.in_records = start, start + (directions - 1) * table_bytes
        self.sources = start + directions * table_bytes
        self._tables = (self.out_records, self.in_records)[:directions]
        self._lay(edges, graph.shape.weight_type)

    @staticmethod
    def suit(device: Device, graph: GraphMemory, initial: Events, program: Program) -> bool:
        """Whether the graph is static and sliced, has edges, and leaves memory to spare."""
        config = device.config.compute
        slices = -(-graph.vertices // config.capacity)
        edges = len(initial) * (1 + graph.undirected)
        size = slices * graph.vertices * (LINE_BYTES + 8) + edges * _MOST_BYTES_PER_EDGE
        room = device.free_bytes - slices * LINE_BYTES**2
        fits = size * _directions(graph, program) <= room
        return config.segmenting and graph.shape.static and slices > 1 and edges > 0 and fits

    def _list_bytes(self, vertices: int) -> int:
        slots = -(-vertices // self._config.elements) * ACTIVE_ROW.size // 8
        return -(-slots // LINE_BYTES) * LINE_BYTES * self._config.clusters

    def _lay(self, edges: Events, weight_type: type) -> None:
        weights = edges.weight.astype(weight_type).view(np.uint32)
        src, dst = self.position[edges.src], self.position[edges.dst]
        for table, (owners, ids) in zip(self._tables, ((src, dst), (dst, src)), strict=False):
            order = np.argsort(owners, kind="stable")
            slice_of = ids[order] // self._config.capacity
            for number in range(self._slices):
                own = order[slice_of == number]
                address = table + number * self.stride
                self._graph.lay_table(address, owners[own], ids[own], weights[own])
        if self._ranking:
            self._sends = np.array([self._note_degrees(k, src) for k in range(self._slices)])

    def _note_degrees(self, number: int, sources: Words) -> NDArray[np.bool_]:
        """Give a slice's records their whole degrees. Returns the vertices it has to visit."""
        address, count = self.out_records + number * self.stride, self._graph.vertices
        records = self._device.read_words(address, count * LINE_WORDS).reshape(count, LINE_WORDS)
        records[:, RECORD_WHOLE_DEGREE] = whole = np.bincount(sources, minlength=count)
        self._device.write_words(address, records)
        return (records[:, RECORD_DEGREE] > 0) | ((whole == 0) & (number == 0))

    def list_sources(self, vertices: int) -> None:
        """For PageRank, mark in an `ACTIVE_ROW` for every row the vertices that a slice visits."""
        config = self._config
        for number, sends in enumerate(self._sends if self._ranking else ()):
            marks = np.pad(sends[:vertices], (0, -vertices % config.elements)).reshape(
                -1, config.row
            )
            rows = np.column_stack(
                (np.arange(len(marks)) * config.row, marks @ (1 << np.arange(config.row)))
            )
            parts = rows.reshape(-1, config.clusters, 2).swapaxes(0, 1).reshape(config.clusters, -1)
            self._device.write_words(
                self.sources + number * self.stride, _interleaved(parts.astype(np.uint32))
            )


def _directions(graph: GraphMemory, program: Program) -> int:
    """In-records are read only to send both ways."""
    both_ways = not isinstance(program, RankProgram) and program.both_ways
    return 2 if both_ways and not graph.undirected else 1


def _interleaved(parts: Words) -> Words:
    """A row of words for each cluster, as one list in which their lines alternate."""
    clusters, length = parts.shape
    lines = -(-length // LINE_WORDS)
    padded = np.pad(parts, ((0, 0), (0, lines * LINE_WORDS - length)))
    return padded.reshape(clusters, lines, LINE_WORDS).swapaxes(0, 1).ravel()


def _hubs_first(targets: Words, vertices: int) -> NDArray[np.intp]:
    """The vertices in a stable order of falling in-degree, in whole multiples of the average."""
    multiples = np.bincount(targets, minlength=vertices) * vertices // max(len(targets), 1)
    return np.argsort(-multiples, kind="stable")
