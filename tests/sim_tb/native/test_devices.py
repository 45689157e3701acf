"""Whole runs on each memory device."""

import numpy as np
import pytest
from graphtide.hdl import preset
from graphtide.hdl.memory.config import DEVICES
from graphtide.hdl.memory.device import load_device
from graphtide.run.loop import RunOptions, compare_on
from graphtide.sim_tb.dram import combined, read_trace, replay, writing_trace
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import load_workload


def run(device, *, stalls=0.0, on_requests=None, **settings):
    """The memory's statistics after a run that matched, and the batches' cycles."""
    changes = {name.replace("_", ".", 1): value for name, value in settings.items()}
    config = preset("tiny").with_settings({"memory.device": str(device)} | changes)
    workload = load_workload("rmat:6:6", batch_size=128, window=200)
    with NativeBus(build_design(config), config, stalls=stalls) as bus:
        if on_requests:
            bus.trace_memory(on_requests)
        result = compare_on(bus, workload, config, RunOptions(algorithm="sssp"))
        assert result.match, result.failure
        cycles = sum(batch.cycles for batch in result.batches)
        return bus.memory_statistics(), cycles


@pytest.mark.parametrize(("outstanding", "stalls"), [(256, 0), (1, 0), (256, 0.4), (2, 0.4)])
@pytest.mark.parametrize("device", DEVICES)
def test_runs_match_and_the_memory_counts_the_batches_time(device, outstanding, stalls):
    found, cycles = run(device, memory_outstanding=outstanding, stalls=stalls)
    assert found["seconds"] == pytest.approx(cycles * 1e-9, rel=0.02)
    assert 0 < found["bandwidth_share"] < 1
    assert (found["full_share"] > 0) == (outstanding < 256)
    if device == "ideal":
        assert found["energy_uj"] is found["row_hit_share"] is None
    else:
        assert 0 < found["row_hit_share"] < 1
        assert min(found["energy_parts_uj"].values()) > 0


@pytest.mark.parametrize("outstanding", [1, 3])
def test_no_more_requests_start_within_one_latency_than_may_be_outstanding(outstanding):
    parts = []
    run("ideal", memory_latency=50, memory_outstanding=outstanding, on_requests=parts.append)
    clocks = np.concatenate(parts)[:, 2].astype(int)
    assert (clocks[outstanding:] - clocks[:-outstanding]).min() in range(50, 56)


def test_a_faster_clock_waits_more_cycles_for_the_same_dram():
    slow, slow_cycles = run("ddr4-2400", memory_outstanding=1, top_mhz=2000)
    fast, fast_cycles = run("ddr4-2400", memory_outstanding=1, top_mhz=10_000)
    assert fast["mean_read_ns"] == pytest.approx(slow["mean_read_ns"], rel=0.25)
    assert fast_cycles > 3 * slow_cycles
    assert (fast["peak_set_by"], run("hbm2")[0]["peak_set_by"]) == ("device", "ports")


def test_a_described_path_to_the_controller_counts_and_the_ideal_latency_does_not(tmp_path):
    (tmp_path / "far.toml").write_text("base = 'hbm2'\nport_ns = 80")
    near, _ = run("hbm2", memory_outstanding=1)
    far, _ = run(tmp_path / "far.toml", memory_outstanding=1)
    # The slower run also finds more of its rows closed by a refresh.
    assert far["mean_read_ns"] - near["mean_read_ns"] == pytest.approx(80, rel=0.15)
    assert run("hbm2", memory_outstanding=1, memory_latency=900)[0] == near


@pytest.mark.parametrize("name", ["run.trace", "run.trace.gz"])
def test_a_runs_trace_replays_to_the_same_work(tmp_path, name):
    with writing_trace(tmp_path / name) as write:
        ran, _ = run("ddr4-2400", on_requests=write)
    again = replay(read_trace(tmp_path / name), load_device("ddr4-2400"), 512)
    for key in ("reads", "writes", "row_accesses", "row_hit_share", "energy_uj"):
        assert again[key] == pytest.approx(ran[key], rel=0.01 if "_" in key else 0), key


@pytest.mark.parametrize("device", ["ideal", "hbm2"])
def test_the_statistics_of_two_parts_combine(device):
    first, second = run(device)[0], run(device, memory_outstanding=1)[0]
    both = combined(combined(None, first), second)
    assert both.keys() == first.keys()
    for key in ("seconds", "reads", "writes", "energy_uj"):
        assert both[key] == (first[key] and first[key] + second[key])
    for key in ("mean_read_ns", "bandwidth_share", "full_share"):
        assert min(first[key], second[key]) < both[key] < max(first[key], second[key])


@pytest.mark.signoff
@pytest.mark.parametrize(("outstanding", "stalls"), [(256, 0), (1, 0), (4, 0.3)])
@pytest.mark.parametrize("device", DEVICES[1:])
def test_one_device_serves_several_ports(device, outstanding, stalls):
    parts, ports = [], {"memory_channels": 3, "memory_outstanding": outstanding}
    ran, _ = run(device, stalls=stalls, on_requests=parts.append, **ports)
    again = replay(parts, load_device(device), 4096)
    for key in ("reads", "writes", "row_accesses", "row_hit_share"):
        assert again[key] == pytest.approx(ran[key], rel=0.01), key
