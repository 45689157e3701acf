"""Streaming a workload through the hardware and the golden model, side by side."""

from dataclasses import replace
from typing import Any

from ..firmware.host.device import Bus, LimitError
from ..firmware.host.shape import StreamShape
from ..hdl import Config
from ..streams import Batch, InputError, Workload
from .batch_log import BatchLog
from .checkpoint import Checkpoints
from .hardware import Hardware, check_supported
from .options import RunOptions
from .result import BatchResult, RunResult
from .session import Session
from .sources import Source, WholeSource

__all__ = ["Observer", "Run", "RunOptions", "RunResult", "compare_on", "follow", "run_model"]


class Observer:
    """Hears how a run is going. This one ignores it all."""

    def building(self, step: str) -> None:
        """The simulator is being built."""

    def starting(self, batch: Batch) -> None:
        """`batch` is about to be applied."""

    def simulated(self, cycles: int) -> None:
        """The simulation has reached `cycles`."""

    def finished(self, index: int, batch: BatchResult) -> None:
        """The batch of that number has been applied and checked."""


SILENT = Observer()


class Run:
    """What happens to each batch, whether it is from a file, a pipe or a call. `end` comes last.

    Without `hardware`, the model runs alone. A `workload` that has no batches is a live one.
    """

    def __init__(
        self,
        workload: Workload,
        shape: StreamShape,
        options: RunOptions,
        hardware: Hardware | None,
        observer: Observer = SILENT,
        checkpoints: Checkpoints | None = None,
    ) -> None:
        if hardware:
            check_supported(hardware.config, options, integer_weights=workload.integer_weights)
        self._hardware, self._observer, self._checkpoints = hardware, observer, checkpoints
        batches: list[BatchResult] | BatchLog = [] if len(workload.batches) else BatchLog()
        earlier = checkpoints.restore(workload, batches.append) if checkpoints else None
        self.session = Session(workload, shape, options, hardware, earlier, batches)

    def take(self, batch: Batch) -> None:
        """Apply and check the next batch, unless the session has a failure.

        Raises:
            LimitError: If graph memory runs out. Only `end` may follow.
        """
        session = self.session
        self._observer.starting(batch)
        session.step(batch)
        if len(session.batches) > batch.index:
            self._observer.finished(batch.index, session.batches[-1])
        if self._checkpoints and not session.failure:
            self._checkpoints.passed(batch)

    def end(self, error: BaseException | None = None, *, whole: bool = True) -> RunResult:
        """The result as of the last whole batch, of a run that `error` stopped early if any did.

        Unless the latest batch is `whole`, or undone by a `LimitError`, nothing more is checked.
        """
        if self._checkpoints:
            self._checkpoints.save()
        if whole:
            self.session.close()
        result = self.session.result()
        unwritten = self._hardware.close() if self._hardware else []
        stopped = None if error is None else str(error) or "interrupted"
        return replace(result, stopped=stopped, error=error, unwritten=unwritten)


def follow(
    source: Source,
    options: RunOptions,
    hardware: Hardware | None,
    observer: Observer = SILENT,
    checkpoints: Checkpoints | None = None,
) -> RunResult:
    """A `Run` of the batches of `source`, up to a failure.

    A bad row of a live stream, a full memory or `source.stop()` ends the run early. The result then
    holds the last whole batch, and says why in `stopped` and `error`.
    """
    run = Run(source.workload, source.shape, options, hardware, observer, checkpoints)
    if checkpoints:
        checkpoints.watch(run.session, source)
    arriving, ended = source.batches(len(run.session.batches)), False
    while not run.session.failure:
        try:
            batch = next(arriving)
        except StopIteration:
            return run.end(KeyboardInterrupt() if source.stopped and not ended else None)
        except InputError as bad_row:
            return run.end(bad_row)
        try:
            run.take(batch)
        except LimitError as full:
            return run.end(full)
        ended = batch.last
    return run.end()


def run_model(workload: Workload, options: RunOptions, observer: Observer = SILENT) -> RunResult:
    """Run the golden model alone."""
    return follow(WholeSource(workload), options, None, observer).or_raise()


def compare_on(
    bus: Bus,
    workload: Workload,
    config: Config,
    options: RunOptions | None = None,
    observer: Observer = SILENT,
) -> RunResult:
    """Check an accelerator behind any `bus`, fresh from reset, after every batch."""
    source, hardware = WholeSource(workload), Hardware(bus, config)
    return follow(source, options or RunOptions(), hardware, observer).or_raise()


def compare(*arguments: Any, **keywords: Any) -> RunResult:
    """`sim_tb.native.simulator.compare`, until its callers have moved."""
    from ..sim_tb.native import simulator

    return simulator.compare(*arguments, **keywords)
