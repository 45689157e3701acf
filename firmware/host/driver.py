"""The host's driver: it sets up either machine, hands it batches and takes their reports."""

import numpy as np
from numpy.typing import NDArray

from ...golden.policy import Scheduler
from ...streams import Batch, Events
from ..tile.build import build_firmware
from .compute.driver import ComputeDriver
from .compute.parameters import Parameters
from .device import Device
from .graph_memory import GraphMemory, Indices
from .machine import Machine
from .reports import BatchReport, ChangedValues
from .shape import StreamShape
from .stepped import SteppedMachine
from .stream.driver import StreamMachine

__all__ = ["BatchReport", "ChangedValues", "Driver"]


class Driver:
    """Streams batches, in order, through `device`, onto the graph that `initial` builds.

    A design without an update engine gets the whole graph laid anew for each batch. `source`, and a
    vertex among the program's `parameters`, may change for as long as no round has reached that
    vertex. `setup_seconds` is the processor time spent on laying the initial graph, with its
    indexes and layouts. The improved machine's rings are sized for a `queue` of so many batches,
    and it reports the `changes` of each round unless told not to.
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
        queue: int = 1,
        changes: bool = True,
    ) -> None:
        improved = device.config.top.improved
        updates = device.config.update.enabled and not shape.static
        if updates:
            build_firmware(device.config)  # part of the design's build, not of the set-up
        if improved:
            device.reset()
        began = device.host_clock()
        initial = Events() if initial is None else initial
        self.source = source
        self.parameters = parameters or {}
        self.graph = GraphMemory(device, shape, initial)
        self._compute = None
        if algorithm != "none":
            self._compute = ComputeDriver(
                device,
                self.graph,
                algorithm=algorithm,
                source=source,
                initial=initial,
                iterations=iterations,
                incremental=incremental,
                logged=updates and improved,
                parameters=parameters,
            )
        parts = (device, self.graph, scheduler, self._compute)
        self._machine: Machine = (
            StreamMachine(*parts, initial=initial, queue=queue, changes=changes)
            if improved
            else SteppedMachine(*parts, initial=initial)
        )
        self.pools = self._machine.pools
        self.setup_seconds = device.host_clock() - began

    @property
    def revision(self) -> int:
        """How often graph memory has changed in ways that no event accounts for."""
        return self._machine.revision

    @property
    def pending(self) -> int:
        """The batches submitted and not yet returned. Graph memory is whole only when it is 0."""
        return self._machine.pending

    def submit(self, batch: Batch, *, arrival: int | None = None, counted: bool = True) -> None:
        """Hand over the next batch: at the cycle `arrival`, or else as soon as there is room.

        One that is not `counted` is empty, and only brings the round that is owed.
        """
        if self._compute:
            self._compute.source, self._compute.parameters = self.source, self.parameters
        self._machine.submit(batch, arrival, counted)

    def wait(self) -> BatchReport:
        """The report of the oldest pending batch, once it has been applied and had any round."""
        return self._machine.wait()

    def step(self, batch: Batch) -> BatchReport:
        """Submit the next batch, with none pending, and wait for it."""
        self.submit(batch)
        return self.wait()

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
