from dataclasses import replace

import pytest
from graphtide.firmware.host.compute.driver import choose_program
from graphtide.firmware.host.compute.values import Overflowed
from graphtide.firmware.host.device import Device, DeviceFault
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.golden.policy import Scheduler
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.compute.config import ComputeConfig
from graphtide.hdl.top.engine import Fault
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Batch, Events, load_workload


@pytest.fixture
def device():
    config = preset("tiny")
    with NativeBus(build_design(config), config) as bus:
        yield Device(bus, config)


def laid(device, rows, algorithm):
    """A driver whose graph is in memory already, and an empty batch that asks for a round."""
    workload = load_workload(rows, static=True)
    shape = replace(StreamShape.of(workload), static=False, most_events=1)
    driver = Driver(device, shape, Scheduler(), algorithm=algorithm, initial=workload.initial)
    return driver, workload.batches[0]


@pytest.mark.parametrize("weight", [2**31 - 1, 3e38])
def test_a_distance_that_overflows_is_an_error(device, weight):
    driver, batch = laid(device, [(7, 8, weight), (8, 9, weight)], "sssp")
    driver.step(batch)
    with pytest.raises(Overflowed, match="sssp value overflows") as raised:
        driver.values()
    assert raised.value.vertex == 2


def test_an_edge_to_no_vertex_is_a_fault(device):
    driver, batch = laid(device, [(0, 1), (1, 2)], "bfs")
    with pytest.raises(DeviceFault) as raised:
        driver.step(replace(batch, vertices=2))
    assert raised.value.fault is Fault.BAD_VERTEX
    assert driver.step(batch).changes.values.tolist() == driver.values().tolist() == [0, 1, 2]


def test_more_events_than_there_is_room_for_cost_a_round_from_scratch(device):
    driver, batch = laid(device, [(k, k + 1) for k in range(99)], "bfs")
    driver.step(batch)
    report = driver.step(Batch(1, 0, Events([0] * 99, range(1, 100)), 100, True))
    assert report.compute.counters["vertices_scattered"] == 100
    assert report.changes.vertices.tolist() == list(range(2, 100))
    assert driver.values().tolist() == [0, *[1] * 99]


@pytest.mark.parametrize(
    ("config", "algorithm", "message"),
    [
        (ComputeConfig(algorithms=("bfs",)), "cc", "not in compute.algorithms"),
        (ComputeConfig(float_weights=False), "sssp", "needs compute.float_weights"),
        (ComputeConfig(), "unheard_of", "no hardware definition"),
    ],
)
def test_a_program_that_was_not_built_is_refused(config, algorithm, message):
    with pytest.raises(ConfigError, match=message):
        choose_program(config, algorithm, integer_weights=False)
