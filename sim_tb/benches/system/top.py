"""The whole accelerator, between cocotbext-axi's register master and its RAMs.

The host driver and the comparison are those of `graphtide run`, in a thread of their own. A
design with stream ports is fed through those instead.
"""

from dataclasses import replace
from itertools import product
from unittest.mock import patch

import cocotb
from cocotb.task import bridge
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiResp

from ....firmware.host import sizes
from ....firmware.host.compute.packed import ITERATIONS_WORTH_PACKING
from ....hdl import Config
from ....hdl.memory.layout import LINE_BYTES, LINE_WORDS, WORD_BYTES
from ....hdl.top.register_map import IDENTITY, register_map
from ....hdl.top.registers import REGISTER_ADDRESS_BITS, Access
from ....hdl.top.run_control import Status
from ....run.loop import RunOptions, RunResult, compare_on
from ....streams import load_workload
from ...regress.random_streams import Case, random_case
from ..kit import BLOCKED, FULL_RATE, MIXED, Testbench, scenario
from ._bus import WATCHDOG_CYCLES, AxiBus
from ._counters import check_counters
from ._streams import follow_a_stream

PLAN = {
    "hau": "a batch is applied by HAU",
    "usc": "a batch is applied by USC",
    "core": "a batch is applied by the cores alone",
    "round": "a compute round reads what a batch wrote",
    "reads reordered": "a read's data overtakes that of another id",
    "writes reordered": "a write's response overtakes that of another id",
    "hang": "silent memory trips the watchdog, and the registers say who waits",
    "bus error": "an error from memory halts a run",
    "reset": "`top.reset` waits for memory's answers, and then ends a halt",
    "locked": "a setting is refused during a run",
    "relocated": "graph memory starts at a base address",
    "settings reset": "`top.reset` restores all settings but the lasting ones",
    "ranks": "PageRank pushes, packs the graph or reads the host's copy, as the design allows",
    "sliced": "a deletion is repaired in a graph of two slices",
    "byte write": "a register is written with some byte strobes off",
    "refused access": "an unmapped address or a write to a status register gets SLVERR",
}

_HIGHEST_BIT = 62  # of an address in cocotbext-axi's RAM
_EVENTS = 24
_WIDE_SENDERS = 24
_DRAINING_CYCLES = 200
_LARGEST_SLICE, _FEW_RING_LINES = 4096, 4


async def _compare(bus: AxiBus, case: Case, options: RunOptions) -> RunResult:
    return await bridge(compare_on)(bus, case.workload, bus.config, options)


@scenario(MIXED, noise=False)
async def registers_follow_axi_lite(tb: Testbench) -> None:
    master = AxiBus(tb).master
    writes, reads = master.write_if, master.read_if
    for channel in (writes.b_channel, reads.r_channel):
        channel.set_pause_generator(tb.traffic.pauses(0.5, tb.random))
    registers = register_map(tb.config)
    held = {
        offset: (placed.register.init, placed.register.width)
        for name, placed in registers.items()
        if placed.register.access is Access.SETTING and name not in ("top.command", "top.reset")
        for offset in placed.span
    }
    halves = (writes.aw_channel, writes.w_channel)
    for first, late in ((0, writes.aw_channel), (1, writes.w_channel), (0, None)):
        for channel in () if late else halves:
            channel.set_pause_generator(tb.traffic.pauses(0.5, tb.random))
        for offset, (value, width) in held.items():
            word = bytearray(value.to_bytes(WORD_BYTES, "little"))
            rest = tb.random.randbytes(tb.random.randrange(WORD_BYTES - first))
            new = bytes([word[first] ^ 0xFF]) + rest
            word[first : first + len(new)] = new
            held[offset] = int.from_bytes(word, "little") % (1 << width), width
            written = cocotb.start_soon(master.write(offset + first, new))
            if late:
                late.pause = True
                await tb.cycles(4)
                late.pause = False
            assert (await written).resp == AxiResp.OKAY
            tb.cover("byte write", len(new) < WORD_BYTES)
            await tb.cycles()  # the bus's watchdog counts from the master's last idle cycle
        for offset, (value, _) in held.items():
            assert await master.read_dword(offset) == value, f"{offset:#x} is not as written"
        await tb.cycles()
    for name, placed in registers.items():
        for offset in placed.span:
            answer = await master.read(offset, WORD_BYTES)
            assert answer.resp == AxiResp.OKAY, f"{name} cannot be read"
        await tb.cycles()
    unmapped, identity = (1 << REGISTER_ADDRESS_BITS) - WORD_BYTES, registers["top.identity"].offset
    refused = await master.read(unmapped, WORD_BYTES)
    assert (refused.resp, refused.data) == (AxiResp.SLVERR, bytes(WORD_BYTES))
    for offset in (unmapped, identity):
        assert (await master.write(offset, bytes(WORD_BYTES))).resp == AxiResp.SLVERR
    tb.cover("refused access")
    # Asked for all at once, each access must wait for the one before.
    expected = {identity: IDENTITY} | {offset: value for offset, (value, _) in held.items()}
    stored = [master.init_write(at, held[at][0].to_bytes(WORD_BYTES, "little")) for at in held]
    asked = {offset: master.init_read(offset, WORD_BYTES) for offset in expected}
    await tb.until(lambda: all(each.is_set() for each in (*stored, *asked.values())), "answers")
    got = {at: int.from_bytes(answer.data.data, "little") for at, answer in asked.items()}
    assert got == expected, f"the settings are {got}, expected {expected}"
    await master.write_dword(registers["top.reset"].offset, 1)
    await tb.cycles(_DRAINING_CYCLES)
    for name, placed in registers.items():
        for offset in held.keys() & set(placed.span):
            kept = held[offset][0] if placed.register.lasting else placed.register.init
            assert await master.read_dword(offset) == kept, f"after a reset, {name} is wrong"
        await tb.cycles()
    tb.cover("settings reset")


@scenario(noise=False)
async def stream_matches_the_model(tb: Testbench) -> None:
    if tb.config.top.streams:
        await follow_a_stream(tb)
        return
    # Just below a high power of two, so that the sum carries through the bits of an address.
    high = 1 << min(tb.config.memory.address_bits - 1, _HIGHEST_BIT)
    base = 0 if tb.traffic == FULL_RATE else high - LINE_BYTES * tb.random.randrange(1, 99)
    bus = AxiBus(tb, base)
    if base:
        span = register_map(tb.config)["top.memory_base"].span
        await bus.master.write(span.start, base.to_bytes(WORD_BYTES * len(span), "little"))
    case = random_case(tb.random, bus.config, _EVENTS)
    while case.workload.static and tb.config.update.enabled:
        case = random_case(tb.random, bus.config, _EVENTS)
    path = {"blocked": "usc", "starved": "core"}.get(tb.traffic.name, "hau")
    ranks = case.options.algorithm == "pagerank" and case.workload.opening is None
    iterations = 2 if ranks else None
    options = replace(case.options, update=path, iterations=iterations, watchdog=WATCHDOG_CYCLES)
    if tb.traffic.name != "bursty":  # a batch with another behind it has no counters to check
        options = replace(options, queue=1)
    result = await _compare(bus, case, options)
    assert result.match, f"{options.algorithm} over {path}, {result.failure}"
    if options.queue == 1:
        check_counters(bus.config, result, lines_moved=bus.lines_moved())
    tb.cover("relocated", base)
    for batch in result.batches:
        tb.cover(batch.update, batch.update_cycles)
        tb.cover("round", batch.compute_cycles and batch.update_cycles)
    tb.cover("reads reordered", any(ram.reads.overtakes for ram in bus.rams))
    tb.cover("writes reordered", any(ram.writes.overtakes for ram in bus.rams))


def rmat_case(config: Config) -> Case:
    """A short stream that is the same for every seed, on which speeds can be compared."""
    algorithm = config.compute.algorithms[0] if config.compute.enabled else "none"
    return Case(load_workload("rmat:6:8", batch_size=128), RunOptions(algorithm=algorithm))


@scenario(FULL_RATE, noise=False)
async def rmat_matches_the_model(tb: Testbench) -> None:
    if tb.config.top.streams:
        return
    bus, case = AxiBus(tb), rmat_case(tb.config)
    result = await _compare(bus, case, replace(case.options, watchdog=WATCHDOG_CYCLES))
    assert result.match, str(result.failure)
    check_counters(bus.config, result, lines_moved=bus.lines_moved(), varied=True)


@scenario(FULL_RATE, noise=False)
async def a_crowded_vertex_is_counted_as_stalls(tb: Testbench) -> None:
    """Many vertices send to one, which must wait each time, and some to all of its element."""
    if tb.config.top.streams or not tb.config.compute.enabled:
        return
    bus, elements = AxiBus(tb), tb.config.compute.elements
    bus.config = bus.config.with_settings({"compute.zero_stall_atomics": False})
    crowded = range(elements - 1, LINE_WORDS * elements, elements)
    senders = range(1, crowded.stop)
    edges = [(0, each) for each in senders] + [(each, crowded[0]) for each in senders]
    edges += product(senders[:_WIDE_SENDERS], crowded)
    case = replace(rmat_case(tb.config), workload=load_workload(edges, static=True))
    result = await _compare(bus, case, replace(case.options, watchdog=WATCHDOG_CYCLES))
    assert result.match, str(result.failure)
    counts = result.batches[0].compute_counters or {}
    check_counters(bus.config, result, lines_moved=bus.lines_moved())
    assert not counts.get("fresh_starts"), "a first round is counted as a repair given up"
    assert all(counts["element_results"]), f"an element counted no result: {counts}"
    stalls = counts["stall_atomics"], counts["stall_crossbar"]
    assert all(stalls) and stalls[0] <= counts["scatter_cycles"], f"the counts are {counts}"


@scenario(FULL_RATE, MIXED, noise=False)
async def bad_memory_halts_a_run(tb: Testbench) -> None:
    if tb.config.top.streams:
        return
    bus, case, silent = AxiBus(tb), rmat_case(tb.config), tb.traffic == FULL_RATE
    for ram in bus.rams:
        if silent:
            ram.requests[0].pause = True
        else:
            ram.response = lambda: AxiResp.SLVERR
    registers = register_map(tb.config)
    refusal = cocotb.start_soon(_write_during_a_run(tb, bus))
    result = await _compare(bus, case, replace(case.options, watchdog=300))
    problem = str(result.failure)
    named = "no progress" in problem and "no block" not in problem if silent else "BUS" in problem
    assert named, f"the run ended with {problem}"
    status = await bus.master.read_dword(registers["top.status"].offset)
    assert status == Status.const({"done": 1, "halted": 1}).as_bits(), f"the status is {status:#b}"
    assert not silent or await refusal == AxiResp.SLVERR, "a setting was written during a run"
    tb.cover("hang" if silent else "bus error")
    tb.cover("locked", silent)

    async def read(name: str) -> int:
        return await bus.master.read_dword(registers[name].offset)

    if tb.config.top.improved:
        await bus.master.write_dword(registers["top.command"].offset, 0)
        await tb.cycles(4)
        assert not tb.dut.irq.value, "the alarm goes on after it has been heard"
    await bus.master.write_dword(registers["top.reset"].offset, 1)
    if silent:
        await tb.cycles(_DRAINING_CYCLES)
        assert await read("top.status") == Status.const({"busy": 1}).as_bits(), "a read was dropped"
    for ram in bus.rams:
        ram.requests[0].pause = False
    for _ in range(_DRAINING_CYCLES):
        if not await read("top.status"):
            break
        await tb.cycles()
    after = [await read(f"top.{name}") for name in ("status", "error", "command", "watchdog")]
    assert after == [0, 0, 0, 300], f"after the reset, the registers are {after}"
    tb.cover("reset")


@scenario(BLOCKED, FULL_RATE, MIXED, noise=False)
async def ranks_match_the_model(tb: Testbench) -> None:
    """Each pattern has another kind of round: converged, on a static graph, and of fixed length."""
    config = tb.config
    if config.top.streams or not (config.compute.enabled and config.compute.has_pagerank):
        return
    bus, static, converges = AxiBus(tb), tb.traffic == FULL_RATE, tb.traffic == BLOCKED
    bus.config = bus.config.with_settings({"compute.segmenting": static})  # the host's copy
    workload = load_workload("rmat:5:3", batch_size=48, static=static)
    options = RunOptions(
        algorithm="pagerank",
        parameters={"damping": 0.2},  # so that few sweeps are needed
        iterations=None if converges else ITERATIONS_WORTH_PACKING,
        watchdog=WATCHDOG_CYCLES,
    )
    result = await _compare(bus, Case(workload, options), options)
    assert result.match, str(result.failure)
    check_counters(bus.config, result, lines_moved=bus.lines_moved())
    if config.compute.packs and config.compute.packing and not converges:
        lines = (result.batches[-1].compute_counters or {})["record_bytes"] // LINE_BYTES
        assert lines < workload.vertices * ITERATIONS_WORTH_PACKING, "no packed copy was used"
    tb.cover("ranks")


@scenario(FULL_RATE, noise=False)
async def a_sliced_graph_is_repaired(tb: Testbench) -> None:
    """A star hangs from the source by one edge, and its changes overfill a small result ring."""
    config = tb.config
    if config.top.streams or not (config.compute.enabled and config.update.enabled):
        return
    if config.compute.capacity > _LARGEST_SLICE or "bfs" not in config.compute.algorithms:
        return
    bus, star = AxiBus(tb), [(0, 1), *((1, leaf) for leaf in range(2, 60))]
    pairs = [(vertex, vertex + 1) for vertex in range(60, config.compute.capacity + 2, 2)]
    events = [(0, 2, "add"), (0, 1, "delete")]
    workload = load_workload(events, columns="src,dst,op", initial=star + pairs, batch_size=1)
    options = RunOptions(algorithm="bfs", oca=False, watchdog=WATCHDOG_CYCLES)
    with patch.object(sizes, "result_lines", lambda *_: _FEW_RING_LINES):
        result = await _compare(bus, Case(workload, options), options)
    assert result.match, str(result.failure)
    assert result.batches[1].changed == len(star) - 1, "the star was not cut off"
    tb.cover("sliced")


async def _write_during_a_run(tb: Testbench, bus: AxiBus) -> AxiResp:
    await RisingEdge(tb.dut.m_axi0_arvalid)
    offset = register_map(tb.config)["top.watchdog"].offset
    return (await bus.master.write(offset, bytes(WORD_BYTES))).resp
