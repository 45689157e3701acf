"""A stream through the AXI4-Stream ports, with no register access after the set-up."""

from dataclasses import replace

import numpy as np
from cocotb.task import bridge
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from ....firmware.host.compute.driver import choose_program
from ....firmware.host.compute.values import decode
from ....firmware.host.device import Device, Words
from ....firmware.host.driver import Driver
from ....firmware.host.shape import StreamShape
from ....firmware.host.stream.rings import batch_lines, changes_in, completion_in
from ....golden.policy import SchedulerState
from ....hdl.compute.programs.table import VertexProgram
from ....hdl.memory.layout import LINE_WORDS
from ....hdl.stream import formats
from ....run.options import RunOptions
from ....streams import Batch, Workload, load_workload
from ..kit import Testbench
from ._bus import AxiBus

_AT = formats.constants()
_SMALL_RING = 1  # the ring is sized for batches of so many events
_BATCH_SIZES = (1, 4, 9, 70)


def _workload(tb: Testbench) -> Workload:
    size, seed = tb.random.choice(_BATCH_SIZES), tb.random.randrange(1 << 16)
    count = min(12 * size, 150)
    return load_workload(
        "rmat:5:8",
        batch_size=size,
        limit=count,
        window=count // 2,
        seed=seed,
        busiest_source=True,
    )


def _algorithm(tb: Testbench) -> str:
    """One whose values are exact."""
    programs = tb.config.compute.vertex_programs.values()
    plain = [each.name for each in programs if each.resumes and not each.parameters]
    return tb.random.choice(plain) if plain and tb.config.compute.enabled else "none"


async def _results(tb: Testbench, sink: AxiStreamSink, batch: Batch) -> tuple[int, Words]:
    """The facts of a batch's completion, and its changes."""
    facts = _AT["FACT_PART"]
    while facts & _AT["FACT_PART"]:
        await tb.until(lambda: not sink.empty(), f"the completion of batch {batch.index}")
        lines = np.frombuffer(bytes(sink.recv_nowait().tdata), np.uint32).reshape(-1, LINE_WORDS)
        done = completion_in(lines[-1])
        facts, status = divmod(done.status, 1 << _AT["COMPLETION_FACTS_SHIFT"])
        assert not status, f"batch {batch.index} has the status {status}"
    assert (done.tag, done.vertices) == (batch.index, batch.vertices), f"the completion is {done}"
    return facts, changes_in(lines[:-1])


async def follow_a_stream(tb: Testbench) -> None:
    """Send every batch at once, and hold each one's changes to the model's."""
    if not tb.config.update.enabled:
        return
    bus, workload, dut = AxiBus(tb), _workload(tb), tb.dut
    options = RunOptions(algorithm=_algorithm(tb))
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis_events"), dut.clk)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis_results"), dut.clk)
    source.set_pause_generator(tb.traffic.pauses(tb.traffic.idle, tb.random))
    sink.set_pause_generator(tb.traffic.pauses(tb.traffic.stall, tb.random))
    shape = replace(StreamShape.of(workload), most_events=_SMALL_RING)

    def set_up() -> None:
        device, scheduler = Device(bus, bus.config), options.scheduler(SchedulerState())
        Driver(device, shape, scheduler, algorithm=options.algorithm, source=workload.source)

    await bridge(set_up)()
    for port in (tb.block.s_axil.arvalid, tb.block.s_axil.awvalid, tb.block.irq):
        tb.track(port, lambda: 0)
    for batch in workload.batches:
        wishes = _AT["WISH_ROUND"] | _AT["WISH_MORE"] * (not batch.last)
        source.send_nowait(batch_lines(batch.events, batch.vertices, wishes, batch.index).tobytes())
    tb.patience = tb.limit = 200_000
    await _compare(tb, sink, workload, options)
    tb.cover("hau")


async def _compare(
    tb: Testbench, sink: AxiStreamSink, workload: Workload, options: RunOptions
) -> None:
    model = options.model(workload, SchedulerState())
    if options.algorithm == "none":
        for batch in workload.batches:
            await _results(tb, sink, batch)
        return
    program = choose_program(tb.config.compute, options.algorithm, integer_weights=True)
    assert isinstance(program, VertexProgram)
    known = np.full(workload.vertices, np.inf if program.reduce == "min" else 0.0)
    for batch in workload.batches:
        facts, changes = await _results(tb, sink, batch)
        computed = model.step(batch).decision.computed
        assert bool(facts & _AT["FACT_COMPUTED"]) == computed, f"OCA differs in batch {batch.index}"
        values = model.values() if computed else known[:0]
        changed = np.flatnonzero(values != known[: len(values)])
        found = changes[:, 0].tolist(), decode(changes[:, 1], program, True).tolist()
        expected = changed.tolist(), values[changed].tolist()
        assert found == expected, f"batch {batch.index} changes {found}, expected {expected}"
        known[changed] = values[changed]
        tb.cover("round", len(changed))
