"""What the native harness notices about the design: stray writes, written lines, assertions."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Module, Signal
from graphtide.firmware.host.device import Device, DeviceFault
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.golden import Scheduler
from graphtide.hdl import preset
from graphtide.hdl.lib import invariant
from graphtide.hdl.memory.layout import LINE_BYTES
from graphtide.hdl.top.accelerator import Graphtide
from graphtide.hdl.verilog import to_verilog
from graphtide.run.loop import RunOptions, compare_on
from graphtide.sim_tb import verilator
from graphtide.sim_tb.native import Design, NativeBus, build_design
from graphtide.sim_tb.native.design import harness_recipe
from graphtide.streams import load_workload

TINY = preset("tiny").with_settings({"memory.size": 1 << 20})


class Watched(NativeBus):
    """Applies its own `spans` to each run, and notes which lines the runs change."""

    def __init__(self, spans):
        super().__init__(build_design(TINY), TINY)
        self.spans, self.changed, self.logged = spans, set(), []

    def wait(self, cycles):
        super().allow_writes(self.spans)
        before = self.memory.copy()
        try:
            return super().wait(cycles)
        finally:
            self.changed |= {int(at) for at in np.flatnonzero(before != self.memory) * 4}
            self.logged.append(super().take_written())

    def take_written(self):
        return np.unique(np.concatenate([[], *self.logged])).astype(np.int64)

    def run(self):
        workload = load_workload("rmat:5:4", batch_size=64, limit=64)
        return compare_on(self, workload, TINY, RunOptions(algorithm="none"))


def test_the_log_holds_each_changed_line_once_and_is_emptied():
    with Watched(None) as bus:
        assert bus.run().match
        assert len(NativeBus.take_written(bus)) == 0
    assert all((np.diff(lines) > 0).all() for lines in bus.logged)
    changed = {address // LINE_BYTES for address in bus.changed}
    assert changed
    assert changed <= set(np.concatenate(bus.logged))


def test_forgetting_writes_hides_only_those_to_that_range():
    batch = load_workload("rmat:5:4", batch_size=64).batches[0]
    with NativeBus(build_design(TINY), TINY) as bus:
        shape = StreamShape(vertices=batch.vertices)
        driver = Driver(Device(bus, TINY), shape, Scheduler(update="hau"), algorithm="bfs")
        assert driver.step(batch).compute
        bus.forget_writes(range(driver.graph.in_records, TINY.memory.size))
        written = bus.take_written()
        assert driver.graph.out_records // LINE_BYTES in written
        assert len(driver.vertices_on(written)) == 0


def test_a_stray_write_is_named_and_not_stored():
    with Watched(None) as free:
        assert free.run().match
    byte = max(free.changed) + 1
    with Watched([range(byte + 1, TINY.memory.size), range(byte)]) as bus:
        assert f"stray write to {byte:#x}," in bus.run().failure.problem
    assert byte - 1 not in bus.changed
    with Watched([range(byte, TINY.memory.size), range(byte)]) as bus:
        assert bus.run().match
    assert bus.changed == free.changed


class Counting(Graphtide):
    """The top's ports, and a counter that must not reach 50."""

    def elaborate(self, platform):
        m = Module()
        count = Signal(8)
        m.d.sync += count.eq(count + 1)
        invariant(m, count < 50, "it counted to 50")
        return m


@pytest.fixture(scope="module")
def counting():
    return to_verilog(Counting(TINY), "counting").simulated(stops=True)


def test_a_failed_assertion_is_a_fault_with_its_text(counting):
    design = Design(verilator.build(counting, harness_recipe(TINY)))
    for seed in range(8):  # most of these start with a count past 50
        with NativeBus(design, TINY, seed=seed) as bus:
            assert not bus.wait(40)
            with pytest.raises(DeviceFault, match="it counted to 50"):
                bus.wait(1000)
            assert bus.cycles < 60
            bus.reset()
            with pytest.raises(DeviceFault, match="it counted to 50"):
                bus.read_register(0)


def test_a_new_harness_reuses_the_compiled_design(counting, tmp_path):
    verilator.build(counting, harness_recipe(TINY))
    other = tmp_path / "other.cpp"
    other.write_text(f"// {tmp_path}\n")
    steps = []
    assert verilator.build(counting, replace(harness_recipe(TINY), sources=[other]), steps.append)
    assert steps == []
