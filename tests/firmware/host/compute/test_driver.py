import numpy as np
import pytest
from graphtide.firmware.host.compute.driver import ComputeDriver, choose_program
from graphtide.firmware.host.compute.values import Overflowed
from graphtide.firmware.host.device import Device, DeviceFault
from graphtide.firmware.host.graph_memory import GraphMemory
from graphtide.firmware.host.shape import StreamShape
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.compute.config import ComputeConfig
from graphtide.hdl.top.engine import Fault
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Events, load_workload


@pytest.fixture
def device():
    config = preset("tiny")
    with NativeBus(build_design(config), config) as bus:
        yield Device(bus, config)


def laid(device, rows, **options):
    """A graph whose stream has one event a batch, with all its edges in memory already."""
    workload = load_workload(np.array(rows), batch_size=1, **options)
    graph = GraphMemory(device, StreamShape.of(workload))
    graph.lay(Events.concatenate(batch.events for batch in workload.batches))
    return graph


@pytest.mark.parametrize("weight", [2**31 - 1, 3e38])
def test_a_distance_that_overflows_is_an_error(device, weight):
    driver = ComputeDriver(device, laid(device, [(7, 8, weight), (8, 9, weight)]), algorithm="sssp")
    driver.round(3)
    with pytest.raises(Overflowed, match="sssp value overflows") as raised:
        driver.values()
    assert raised.value.vertex == 2


def test_an_edge_to_no_vertex_is_a_fault(device):
    driver = ComputeDriver(device, laid(device, [(0, 1), (1, 2)]), algorithm="bfs")
    with pytest.raises(DeviceFault) as raised:
        driver.round(2)
    assert raised.value.fault is Fault.BAD_VERTEX
    driver.round(3)
    assert driver.values().tolist() == [0, 1, 2]


def test_two_algorithms_can_take_turns_on_one_device(device):
    graph = laid(device, [(0, 1, 5), (1, 2, 5), (0, 2, 20), (2, 3, 1)])
    bfs, sssp = (ComputeDriver(device, graph, algorithm=a) for a in ("bfs", "sssp"))
    for driver in (sssp, bfs):
        driver.round(4)
    graph.lay(Events([0, 0, 2], [1, 2, 3], [5, 20, 1]))
    for driver in (sssp, bfs):
        driver.expect(Events([1], [2], delete=[True]))
        driver.round(4)
    assert (bfs.values().tolist(), sssp.values().tolist()) == ([0, 1, 1, 2], [0, 5, 20, 21])


def test_more_events_than_there_is_room_for_cost_a_round_from_scratch(device):
    graph = laid(device, [(k, k + 1) for k in range(99)])
    driver = ComputeDriver(device, graph, algorithm="bfs")
    driver.round(100)
    star = Events([0] * 99, range(1, 100))
    graph.lay(star)
    driver.expect(star)
    driver.round(100)
    assert device.get("compute.known") == 0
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
