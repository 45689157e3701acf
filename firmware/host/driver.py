"""The host's loop: apply each batch by the path ABR picks, and compute when OCA says so."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...golden.policy import Decision, Scheduler
from ...streams import Batch, Events
from ..tile.build import build_firmware
from .compute.driver import ComputeDriver
from .compute.parameters import Parameters
from .device import Device, Report
from .graph_memory import GraphMemory, Indices
from .shape import StreamShape
from .update.driver import UpdateDriver


@dataclass(frozen=True)
class BatchReport:
    """What the hardware did for one batch. A report is `None` where its engine did not run.

    `host_seconds` is all the driver's processor time for the batch and its round, less the time
    inside the bus's register accesses and waits. `host_bytes` is the graph memory that it read or
    wrote.
    """

    decision: Decision
    update: Report | None
    compute: Report | None
    host_seconds: float = 0.0
    host_bytes: int = 0


class Driver:
    """Streams batches, in order, through `device`, onto the graph that `initial` builds.

    A design without an update engine gets the whole graph laid anew for each batch. `source`, and a
    vertex among the program's `parameters`, may change for as long as no round has reached that
    vertex. `setup_seconds` is the processor time spent on laying the initial graph, with its
    indexes and layouts.
    """

    def __init__(
        self,
        device: Device,
        shape: StreamShape,
        scheduler: Scheduler,
        *,
        algorithm: str,
        source: int = 0,
        initial: Events | None = None,
        iterations: int | None = None,
        incremental: bool = True,
        parameters: Parameters | None = None,
    ) -> None:
        updates = device.config.update.enabled and not shape.static
        if updates:
            build_firmware(device.config)  # part of the design's build, not of the set-up
        began = device.host_clock()
        initial = Events() if initial is None else initial
        self.source = source
        self.parameters = parameters or {}
        self.graph = GraphMemory(device, shape, initial)
        self._device = device
        self._scheduler = scheduler
        self._edges = None if updates else initial
        self._lays = 0
        self._compute = None
        if algorithm != "none":
            self._compute = ComputeDriver(
                device,
                self.graph,
                algorithm=algorithm,
                initial=initial,
                iterations=iterations,
                incremental=incremental,
                logged=updates and device.config.update.improved,
            )
        self._update = UpdateDriver(device, self.graph) if updates else None
        self.pools = self._update.pools if self._update else None
        self.setup_seconds = device.host_clock() - began

    @property
    def revision(self) -> int:
        """How often the host itself has changed the graph's memory since the set-up."""
        return self._update.revision if self._update else self._lays

    def step(self, batch: Batch) -> BatchReport:
        """Apply the next batch, then run a compute round if one is due."""
        device, began = self._device, self._device.host_clock()
        decision = self._scheduler.decide(batch)
        deciding = device.host_clock() - began
        if self._update:
            self._update.prepare(decision.path)
        prepared, moved = device.host_clock(), device.bytes_moved
        self.setup_seconds += prepared - began - deciding

        if self._compute:
            self._compute.expect(batch.events)
        updated = self._apply(batch, decision.path)
        computed = None
        if self._compute and decision.computed:
            self._compute.source, self._compute.parameters = self.source, self.parameters
            computed = self._compute.round(batch.vertices, self.pools.idle if self.pools else None)
        seconds = deciding + device.host_clock() - prepared
        return BatchReport(decision, updated, computed, seconds, device.bytes_moved - moved)

    def _apply(self, batch: Batch, path: str) -> Report | None:
        if self._update:
            return self._update.apply(batch, path)
        if self._edges is not None and len(batch.events):
            events = Events.concatenate([self._edges, batch.events])
            self._edges = (events.mirrored() if self.graph.undirected else events).settled()
            self.graph.lay(self._edges)
            self._lays += 1
        return None

    def values(
        self, vertices: Indices | None = None, *, saturate: bool = False
    ) -> NDArray[np.float64]:
        """The last round's results, or those of `vertices`, read from the hardware's memory.

        A value that overflowed raises `Overflowed`, unless it is to `saturate`.
        """
        return self._compute.values(vertices, saturate=saturate) if self._compute else np.empty(0)

    def vertices_on(self, lines: Indices) -> Indices:
        """The vertices whose values may lie on these lines of memory."""
        return self._compute.vertices_on(lines) if self._compute else lines[:0]
