"""What goes wrong ends in an error and an interrupt, and leaves nothing broken behind."""

import resource
import shlex
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pytest
from graphtide.firmware.host.device import Device, DeviceFault, Hang
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.firmware.tile import build_firmware
from graphtide.hdl import preset
from graphtide.hdl.blocks import block_verilog
from graphtide.hdl.memory.layout import LINE_BYTES, RECORD_INLINE_IDS, WORD_BYTES
from graphtide.hdl.stream.formats import Command
from graphtide.hdl.top.engine import Fault
from graphtide.hdl.top.register_map import register_map
from graphtide.hdl.verilog import Verilog
from graphtide.run.loop import RunOptions, compare_on
from graphtide.sim_tb import verilator
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.sim_tb.native.simulator import compare
from graphtide.sim_tb.regress.configurations import configuration
from graphtide.streams import Events, load_workload
from graphtide.toolchain.compiler import compiler

TINY = preset("tiny").with_settings({"memory.size": 1 << 20})
OUTSIDE = 2 * TINY.memory.size
PATHS = ("hau", "usc", "core")
DONE, HALTED = 0b010, 0b100
WATCHDOG = 5_000
JUMP_TO_SELF, ILLEGAL_INSTRUCTION = 0x0000_006F, 0


@pytest.fixture(scope="module")
def workload():
    return load_workload("rmat:5:4", batch_size=64, window=80)


@pytest.fixture(scope="module")
def rig(workload):
    design = build_design(TINY)

    @contextmanager
    def make(config=TINY, *, stalls=0.0, **choices):
        options = RunOptions(oca=False, **choices)
        with NativeBus(design, config, stalls=stalls) as bus:
            device = Device(bus, config)
            device.set("top.watchdog", WATCHDOG)
            driver = Driver(
                device,
                StreamShape.of(workload),
                options.scheduler(),
                algorithm=options.algorithm,
                source=workload.source,
                initial=workload.initial,
                incremental=options.incremental,
            )
            yield SimpleNamespace(bus=bus, device=device, driver=driver, options=options)

    return make


def assert_halted(hardware, fault):
    """The error register and the interrupt, which stays until it is acknowledged."""
    device = hardware.device
    assert Fault(device.get("top.error")) is fault
    assert device.get("top.status") == DONE | HALTED
    assert hardware.bus.wait(1)
    device.set("top.command", 0)
    assert not hardware.bus.wait(10)


def assert_reset_cures(hardware, workload):
    hardware.bus.reset()
    result = compare_on(hardware.bus, workload, TINY, hardware.options)
    assert result.match, result.failure


def fault_of(action, *arguments, **keywords):
    with pytest.raises(DeviceFault) as raised:
        action(*arguments, **keywords)
    return raised.value.fault


def assert_halts_on_the_bus(hardware, workload):
    assert_halted(hardware, Fault.BUS)
    hardware.bus.wait(1_000)
    before = hardware.bus.memory.copy()
    hardware.device.set("top.command", Command.RESUME)
    hardware.device.set("stream.submitted", hardware.device.get("stream.submitted") + 1)
    hardware.bus.wait(1_000)
    assert (hardware.bus.memory == before).all()
    assert_reset_cures(hardware, workload)


@pytest.mark.parametrize("register", ["out_records", "firmware", "tile_blocks"])
def test_an_error_response_halts_an_update_until_reset(rig, workload, register):
    with rig(stalls=0.3, update="core") as hardware:
        hardware.device.set(f"update.{register}", OUTSIDE)
        assert fault_of(hardware.driver.step, workload.batches[0]) is Fault.BUS
        assert_halts_on_the_bus(hardware, workload)


@pytest.mark.parametrize("register", ["out_records", "values"], ids=["read", "write"])
def test_an_error_response_halts_a_round_until_reset(rig, workload, register):
    with rig(stalls=0.3) as hardware:
        hardware.driver.step(workload.batches[0])
        hardware.device.set(f"compute.{register}", OUTSIDE)
        assert fault_of(hardware.driver.step, workload.batches[1]) is Fault.BUS
        assert_halts_on_the_bus(hardware, workload)


def test_a_trap_is_reported(rig, workload):
    with rig(update="core") as hardware:
        misaligned = hardware.device.get("update.tile_blocks") + 1
        hardware.device.set("update.tile_blocks", misaligned)
        assert fault_of(hardware.driver.step, workload.batches[0]) is Fault.TRAP
        assert_reset_cures(hardware, workload)


def test_a_program_too_spoiled_to_report_its_trap_still_ends_the_run(rig, workload):
    with rig(update="core") as hardware:
        hardware.device.write_words(hardware.device.get("update.firmware"), [ILLEGAL_INSTRUCTION])
        fault = fault_of(hardware.driver.step, workload.batches[0])
        assert fault in (Fault.BUS, Fault.HUNG)  # the trap vector is whatever power-up left
        assert_halted(hardware, fault)
        assert_reset_cures(hardware, workload)


def test_the_watchdog_names_a_core_that_spins(rig, workload):
    with rig(update="core") as hardware:
        hardware.device.write_words(hardware.device.get("update.firmware"), [JUMP_TO_SELF])
        blocks = "network_interface, lookahead, core"  # the first two hold the tasks behind it
        with pytest.raises(Hang, match=rf"update engine made no .* 5,000 .* waiting: {blocks}$"):
            hardware.driver.step(workload.batches[0])
        assert_halted(hardware, Fault.HUNG)
        assert_reset_cures(hardware, workload)


def test_the_watchdog_says_who_waits_for_a_slow_memory(rig, workload):
    with rig(TINY.with_settings({"memory.latency": 2 * WATCHDOG})) as hardware:
        with pytest.raises(Hang, match=r"the stream controller made no .* waiting: memory"):
            hardware.driver.step(workload.batches[0])
        assert_halted(hardware, Fault.HUNG)


@pytest.mark.parametrize(("path", "design"), [("usc", "baseline"), ("core", "tiny")])
def test_long_work_on_one_hub_is_not_taken_for_a_hang(path, design):
    """The hub's array is full, so the core searches all of it and then copies it."""
    degree, watchdog = 8192, 20_000
    hub = Events([0] * degree, range(1, degree + 1))
    workload = load_workload(Events([0, 0], [degree + 1, degree + 2]), initial=hub)
    options = RunOptions(algorithm="none", update=path, watchdog=watchdog)
    result = compare(workload, configuration(design), options)
    assert result.match, result.failure
    assert result.batches[0].update_cycles > 3 * watchdog


def bad_ids(workload):
    """Just past the table, a real vertex but for its top bit, and the largest id."""
    return workload.vertices, 1 << 23 | 1, 2**24 - 1


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("end", ["src", "dst"])
def test_an_event_with_an_id_out_of_range_is_reported(rig, workload, path, end):
    with rig(algorithm="none", update=path) as hardware:
        first = workload.batches[0]
        for bad in bad_ids(workload):
            events = Events([bad], [1]) if end == "src" else Events([1], [bad])
            assert fault_of(hardware.driver.step, replace(first, events=events)) is Fault.BAD_VERTEX
            assert len(hardware.driver.graph.read()) == 0
        hardware.driver.step(first)
        assert hardware.driver.graph.read().settled() == first.events.settled()


@pytest.mark.parametrize("path", ["hau", "core"])
def test_good_events_beside_a_bad_one_are_applied(rig, workload, path):
    with rig(algorithm="none", update=path) as hardware:
        bad = workload.vertices
        batch = replace(workload.batches[0], events=Events([0, 0, 0, bad], [1, bad, 2, 1]))
        assert fault_of(hardware.driver.step, batch) is Fault.BAD_VERTEX
        graph = hardware.driver.graph
        assert graph.read().settled() == Events([0, 0], [1, 2]).settled()
        assert len(graph.read(inward=True)) == 2


@pytest.mark.parametrize("algorithm", ["bfs", "pagerank"])
def test_a_stored_edge_to_an_id_out_of_range_is_reported(rig, workload, algorithm):
    with rig(algorithm=algorithm, incremental=False) as hardware:
        device, source = hardware.device, workload.source
        hardware.driver.step(replace(workload.batches[0], events=Events([source], [source + 1])))
        record = hardware.driver.graph.out_records + source * LINE_BYTES
        for bad in bad_ids(workload):
            device.write_words(record + RECORD_INLINE_IDS * WORD_BYTES, [bad])
            empty = replace(workload.batches[0], events=Events())
            assert fault_of(hardware.driver.step, empty) is Fault.BAD_VERTEX, hex(bad)


class Interrupted(Exception):
    pass


def all_registers(device):
    return {name: device.get(name) for name in register_map(TINY)}


@pytest.mark.parametrize(
    ("engine", "choices"),
    [
        *(("update", {"update": path}) for path in PATHS),
        *(("compute", {"algorithm": name}) for name in ("sssp", "pagerank")),
    ],
    ids=str,
)
def test_a_reset_at_any_point_of_a_batch_gives_a_clean_engine(rig, workload, engine, choices):
    def cycles(result):
        return [(batch.update_cycles, batch.compute_cycles) for batch in result.batches]

    with rig(**choices) as hardware:
        hardware.bus.reset()
        clean_registers = all_registers(hardware.device)
        hardware.bus.reset()
        clean = compare_on(hardware.bus, workload, TINY, hardware.options)
    second = clean.batches[1]
    length = getattr(second, f"{engine}_cycles")
    start = second.update_cycles if engine == "compute" else 0
    for stop in (1, length // 7, length // 2, length * 6 // 7, length - 3):
        with rig(**choices) as hardware:
            device, bus = hardware.device, hardware.bus
            hardware.driver.step(workload.batches[0])
            hardware.driver.submit(workload.batches[1])
            assert not bus.wait(min(start + stop, second.cycles - 30))
            bus.reset()
            before = bus.memory.copy()
            assert all_registers(device) == clean_registers
            assert not bus.wait(200)
            assert (bus.memory == before).all()
            bus.reset()
            result = compare_on(bus, workload, TINY, hardware.options)
            assert result.match, result.failure
            assert cycles(result) == cycles(clean)


def test_ctrl_c_in_a_run_exits_130_and_leaves_earlier_outputs(graphtide, tmp_path, monkeypatch):
    outputs = {option: tmp_path / option.strip("-") for option in ("--values", "--json", "--waves")}
    for path in outputs.values():
        path.write_text("old")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(NativeBus, "wait", interrupt)
    ended = graphtide(
        "run", "rmat:4", "--preset", "tiny", *(f"{o}={p}" for o, p in outputs.items())
    )
    assert ended.code == 130
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        outputs.values(), "old"
    )


@contextmanager
def full_disk(room):
    """No file can grow past `room` bytes."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


def test_a_disk_that_fills_with_waveforms_is_an_error_and_leaves_no_file(graphtide, tmp_path):
    build_design(TINY, waves=True)
    build_firmware(TINY)
    with full_disk(room=100_000):
        ended = graphtide("run", "rmat:3", "--preset", "tiny", "--waves", tmp_path / "run.vcd")
    assert ended.code == 2
    assert "cannot write" in ended.err
    assert list(tmp_path.iterdir()) == []


def test_a_disk_that_fills_in_a_build_spoils_no_later_one(graphtide, tmp_path, monkeypatch):
    verilog = block_verilog(TINY, "scan_engine")
    command = ["generate", "--preset", "tiny", "--block", "scan_engine", "-o", tmp_path / "out"]
    monkeypatch.setenv("GRAPHTIDE_CACHE", str(tmp_path / "cache"))
    with monkeypatch.context() as patch, full_disk(room=len(verilog.text) // 2):
        # Exported beforehand, because the limit also holds for the memory of Amaranth's Yosys.
        patch.setattr("graphtide.toolchain.rtl.block_verilog", lambda *_: verilog)
        ended = graphtide(*command)
    assert ended.code == 3
    assert "GRAPHTIDE_CACHE" in ended.err
    assert not (tmp_path / "out").exists()
    assert graphtide(*command).code == 0
    assert verilog.text in (tmp_path / "out" / "scan_engine.v").read_text()


@pytest.mark.signoff
def test_a_simulator_build_whose_linker_is_killed_is_built_again(tmp_path, monkeypatch):
    wrapper, main = tmp_path / "c++", tmp_path / "main.cpp"
    real = shlex.join(compiler())
    dies = 'case "$*" in *"-o program"*) echo half > program; kill -KILL $$;; esac'
    wrapper.write_text(f'#!/bin/sh\n{dies}\nexec {real} "$@"\n')
    wrapper.chmod(0o755)
    main.write_text("double sc_time_stamp() { return 0; }\nint main() { return 42; }\n")
    design = Verilog("top", "module top(input a, output y); assign y = a; endmodule\n")
    recipe = verilator.Recipe(output="program", sources=[main])
    monkeypatch.setenv("GRAPHTIDE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CXX", str(wrapper))
    with pytest.raises(verilator.ToolError, match=f"status -{signal.SIGKILL:d}"):
        verilator.build(design, recipe)
    monkeypatch.setenv("CXX", real)
    assert subprocess.run([verilator.build(design, recipe)]).returncode == 42
