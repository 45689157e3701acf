"""The host's side of an update."""

from typing import Any

import numpy as np

from ....hdl.memory.device import slowest_line
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS
from ....hdl.top.engine import Fault
from ....hdl.update import abi
from ....streams import Batch, Events
from ...tile.build import build_firmware
from ..device import Device, DeviceFault, LimitError, Report, Words, more_memory
from ..graph_memory import GraphMemory
from . import batches
from .indexes import drop_indexes, lay_indexes
from .pools import Pools, SharedPools

_PATHS = {path.name.lower(): path for path in abi.Path}


class OutOfMemory(LimitError):
    """A batch did not fit. Every list is whole, and holds some of the batch's changes."""


class UpdateDriver:
    """Applies batches to `graph`. It takes all the memory that is still free.

    `revision` counts the times that the host itself has changed the graph's memory.
    """

    def __init__(self, device: Device, graph: GraphMemory) -> None:
        self._device = device
        self._graph = graph
        self._config = config = device.config.update
        self._entries = 2 * graph.laid_edges
        self._indexes_due = graph.laid_edges > 0
        self._line_cycles = slowest_line(device.config) + 1000
        self.revision = 0
        image = build_firmware(device.config).read_bytes()
        # The core fetches a little past the last instruction.
        firmware = device.allocate(len(image) + LINE_BYTES, "the firmware")
        device.write_words(firmware, np.frombuffer(image, np.uint32))
        self._most_events = max(1, graph.shape.most_events)
        self._rows = np.zeros((self._most_events, abi.EVENT_WORDS), np.uint32)
        # USC lists both ends of each event.
        self._events = device.allocate(2 * self._most_events * abi.EVENT_BYTES, "a batch's events")
        self.pools = (SharedPools if config.improved else Pools)(device)
        for name, value in {
            "undirected": graph.undirected,
            "vertices": graph.vertices,
            "out_records": graph.out_records,
            "in_records": graph.in_records,
            "events": self._events,
            "tile_blocks": self.pools.blocks.start,
            "firmware": firmware,
        }.items():
            device.set(f"update.{name}", value)

    def prepare(self, path: str) -> None:
        """Finish setting up for a first batch by `path`: index the hubs, if it uses indexes."""
        pools = self.pools
        due = self._indexes_due and self._route(path) is abi.Path.HAU
        if due and isinstance(pools, SharedPools):
            lay_indexes(self._device, self._graph, pools)
            self.revision += 1
        self._indexes_due = False

    def _route(self, path: str) -> abi.Path:
        """With the pipeline, `usc` is the controllers' work too."""
        return abi.Path.HAU if path == "usc" and self._config.improved else _PATHS[path]

    def apply(self, batch: Batch, path: str) -> Report:
        """Apply `batch` by the path `hau`, `usc` or `core`, in parts if it is very large.

        The counter `pool_bytes` is the memory that each tile has taken since the first batch.
        """
        self.prepare(path)
        began = self._device.host_clock()
        if self._config.improved:
            self._device.set("update.grouping", self._config.grouping or path == "usc")
        runs: list[Report] = []
        for events in _parts(batch.events, self._most_events):
            self._send(events, self._route(path))
            runs += self._run_to_the_end(events, batch.index)
        counters = _summed([run.counters for run in runs]) | {"pool_bytes": self.pools.used()}
        return Report(
            sum(run.cycles for run in runs),
            self._device.host_clock() - began,
            counters,
            absent_slack=sum(run.absent_slack for run in runs),
        )

    def _send(self, events: Events, path: abi.Path) -> None:
        device, tiles = self._device, self._config.tiles
        if path is abi.Path.USC:
            rows = self._share(batches.by_record(events, tiles, undirected=self._graph.undirected))
        elif self._config.improved:
            rows = batches.event_rows(events, self._rows)
        else:
            rows = self._share(batches.by_producer(events, tiles))
        device.write_words(self._events, rows)
        device.set("update.event_count", len(rows))
        device.set("update.path", path)
        self._entries += 2 * len(events)

    def _share(self, shares: batches.Shares) -> Words:
        """Tell each core which of the rows are its own."""
        bounds = self._events + shares.bounds * abi.EVENT_BYTES
        for tile in range(self._config.tiles):
            share = self.pools.word(tile, abi.BLOCK_FIRST_EVENT)
            self._device.write_words(share, bounds[tile : tile + 2])
        return shares.rows

    def _run_to_the_end(self, events: Events, index: int) -> list[Report]:
        """Run the engine, and if memory runs out, once more with the indexes' memory.

        Applying events again gives the same graph, since the last one on an edge decides it.
        """
        first, fitted = self._run(len(events))
        if fitted:
            return [first]
        if self.pools.give_up_indexes():
            drop_indexes(self._device, self._graph)
            self.revision += 1
            again, fitted = self._run(len(events))
        if not fitted:
            advice = more_memory(self._device.config)
            raise OutOfMemory(f"graph memory ran out in batch {index}; {advice}")
        # Only the first run saw the graph as it was. But where it could not insert an edge, it
        # also counted that edge's deletion as absent.
        slack = batches.deletions_after_insertions(events, undirected=self._graph.undirected)
        counters = again.counters | {"absent_deletes": 0}
        return [first, Report(again.cycles, counters=counters, absent_slack=slack)]

    def _run(self, events: int) -> tuple[Report, bool]:
        """One run of the engine, and whether the memory was enough."""
        device, fitted = self._device, True
        # Enough for every line of the longest possible list to miss, for every task.
        lines = 64 + min(self._entries, self._graph.vertices) // LINE_WORDS
        budget = (2 * events + 64) * lines * self._line_cycles
        self.pools.before_run()
        try:
            cycles = device.run("update", budget=budget)
        except DeviceFault as stopped:
            if stopped.fault is not Fault.OUT_OF_MEMORY:
                if stopped.fault not in (Fault.HUNG, Fault.BUS):
                    self._after_run()
                raise
            cycles, fitted = device.get("top.cycles"), False
        self._after_run()
        return Report(cycles, counters=device.counters("update")), fitted

    def _after_run(self) -> None:
        self.pools.after_run()
        if self._config.improved:
            self._device.set("update.log_keep", 1)  # until a round has read the log


def _parts(events: Events, size: int) -> list[Events]:
    if len(events) <= size:
        return [events]
    return [events[start : start + size] for start in range(0, len(events), size)]


def _summed(runs: list[dict[str, Any]]) -> dict[str, Any]:
    if len(runs) == 1:
        return runs[0]
    return {name: np.sum([run[name] for run in runs], axis=0).tolist() for name in runs[0]}
