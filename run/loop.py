"""Streaming a workload through the hardware and the golden model, side by side."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ..firmware.host.compute.driver import choose_program
from ..firmware.host.device import Bus, LimitError
from ..hdl import Config, ConfigError
from ..sim_tb.dram import writing_trace
from ..sim_tb.native import Design, NativeBus, build_design
from ..sim_tb.waves import is_fst, scopes
from ..streams import Batch, InputError, Workload
from ..toolchain.files import replacing
from ..toolchain.rtl import design_verilog
from .batch_log import BatchLog
from .checkpoint import Checkpoints
from .options import RunOptions
from .result import BatchResult, RunResult
from .session import Hardware, Session
from .sources import LiveSource, Source, WholeSource

__all__ = ["Observer", "RunOptions", "RunResult", "compare", "compare_on", "run_model"]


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


_SILENT = Observer()


def run_model(workload: Workload, options: RunOptions, observer: Observer = _SILENT) -> RunResult:
    """Run the golden model alone."""
    return follow(WholeSource(workload), options, None, observer).unless_stopped()


def compare(
    workload: Workload,
    config: Config,
    options: RunOptions | None = None,
    *,
    design: Design | None = None,
    observer: Observer = _SILENT,
) -> RunResult:
    """Simulate `config` on the native harness, and check it after every batch.

    The simulator is built unless the cache has it or `design` gives it.
    """
    source = WholeSource(workload)
    return simulate(source, config, options or RunOptions(), observer, design).unless_stopped()


def compare_on(
    bus: Bus,
    workload: Workload,
    config: Config,
    options: RunOptions | None = None,
    observer: Observer = _SILENT,
) -> RunResult:
    """The same comparison on an accelerator behind any `bus`, fresh from reset."""
    source, hardware = WholeSource(workload), Hardware(bus, config)
    return follow(source, options or RunOptions(), hardware, observer).unless_stopped()


def simulate(
    source: Source,
    config: Config,
    options: RunOptions,
    observer: Observer = _SILENT,
    design: Design | None = None,
    checkpoints: Checkpoints | None = None,
) -> RunResult:
    """`follow` on the native harness."""
    check_supported(config, options, integer_weights=source.workload.integer_weights)
    options.check_direction(source.workload.undirected)
    count = len(source.workload.batches)
    if options.waves and isinstance(source, WholeSource) and options.waves_from >= count:
        raise InputError(
            f"waveforms cannot start at batch {options.waves_from}: "
            f"there are {count} batches, counted from 0"
        )
    with simulator(config, options, observer, design) as (hardware, starting):
        return follow(source, options, hardware, observer, checkpoints, starting)


@contextmanager
def simulator(
    config: Config, options: RunOptions, observer: Observer = _SILENT, design: Design | None = None
) -> Iterator[tuple[Hardware, Callable[[Batch], None]]]:
    """A simulated accelerator, and what to call before each batch so that waveforms start."""
    chosen = []
    if options.waves and options.waves_of:
        chosen = scopes(design_verilog(config, notify=observer.building), options.waves_of)
    design = design or build_design(
        config, waves=bool(options.waves), fst=is_fst(options.waves), notify=observer.building
    )
    with ExitStack() as stack:
        waves = stack.enter_context(replacing(options.waves)) if options.waves else None
        bus = NativeBus(
            design, config, seed=options.seed, stalls=options.stalls, on_cycles=observer.simulated
        )
        stack.enter_context(bus)
        if waves:
            waves.touch()
        if options.memory_trace:
            bus.trace_memory(stack.enter_context(writing_trace(options.memory_trace)))

        def starting(batch: Batch) -> None:
            nonlocal waves
            if waves and batch.index >= options.waves_from:
                bus.trace(waves, chosen)
                waves = None

        yield Hardware(bus, config), starting


def follow(
    source: Source,
    options: RunOptions,
    hardware: Hardware | None,
    observer: Observer = _SILENT,
    checkpoints: Checkpoints | None = None,
    starting: Callable[[Batch], None] = lambda _: None,
) -> RunResult:
    """Take the batches of `source` through the model and the `hardware`, up to a failure.

    A bad row of a live stream, a full memory or `source.stop()` ends the run early. The result then
    holds the last whole batch, and says why in `stopped` and `error`.
    """
    workload = source.workload
    if hardware:
        check_supported(hardware.config, options, integer_weights=workload.integer_weights)
    batches: list[BatchResult] | BatchLog = BatchLog() if isinstance(source, LiveSource) else []
    earlier = checkpoints.restore(workload, batches.append) if checkpoints else None
    session = Session(workload, source.shape, options, hardware, earlier, batches)
    if checkpoints:
        checkpoints.watch(session, source)

    arriving, ended = source.batches(len(batches)), False
    error: InputError | LimitError | None = None
    while not (session.failure or error):
        try:
            if (batch := next(arriving, None)) is None:
                break
        except InputError as bad_row:
            error = bad_row
            break
        observer.starting(batch)
        starting(batch)
        try:
            session.step(batch)
        except LimitError as full:
            error = full
        if len(batches) > batch.index:
            observer.finished(batch.index, batches[-1])
        if checkpoints and not (session.failure or error):
            checkpoints.passed(batch)
        ended = batch.last
    if checkpoints:
        checkpoints.save()
    session.close()
    session.refuse_overflow()
    result = session.result()
    if error:
        return replace(result, stopped=str(error), error=error)
    if source.stopped and not ended and not session.failure:
        return replace(result, stopped="interrupted", error=KeyboardInterrupt())
    return result


def check_supported(config: Config, options: RunOptions, *, integer_weights: bool) -> None:
    """Refuse a run that the design cannot do, before it is built."""
    if options.algorithm == "none":
        return
    if not config.compute.enabled:
        raise ConfigError(f"{options.algorithm} needs compute.enabled; or use --algorithm none")
    choose_program(config.compute, options.algorithm, integer_weights)
