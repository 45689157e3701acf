"""The model's times and energies: worked out by hand, and beside DRAMsim3's."""

from dataclasses import replace

import numpy as np
import pytest
from graphtide.explore.benchmarks.probes.dram import dram_errors
from graphtide.hdl.memory.device import load_device
from graphtide.sim_tb.dram import Dram, replay
from graphtide.sim_tb.dram.library import KINDS

DDR4 = load_device("ddr4-2400")
ROW = DDR4.stride("row")
TO_DATA = 1 + DDR4.CL + DDR4.burst  # a request reaches its bank's queue after one clock


def trace(*requests):
    """Each request is a line, then whether it writes, then its clock."""
    return [np.array([(*request, 0, 0)[:3] for request in requests]) * (64, 1, 1)]


def issued(requests, device=DDR4):
    dram = Dram(device, logging=True)
    dram.replay(trace(*requests), 1000)
    return [(KINDS[kind], row) for _, kind, _, _, row in dram.commands().tolist()]


@pytest.mark.parametrize(
    ("line", "wait"), [(1, 0), (DDR4.stride("bank"), DDR4.tRCD), (ROW, DDR4.tRP + DDR4.tRCD)]
)
def test_a_read_pays_for_the_state_of_its_bank(line, wait):
    found = replay(trace((0,), (line, 0, 1000)), DDR4, 1)
    assert found["finish_ns"] == pytest.approx((1000 + wait + TO_DATA + 1) * 0.83)
    assert found["mean_read_ns"] == pytest.approx((TO_DATA + (DDR4.tRCD + wait) / 2) * 0.83)
    assert found["row_hit_share"] == (0 if wait else 0.5)


def test_the_energy_of_one_read_follows_from_the_currents():
    microjoules = 1.2 * 8 * 0.83e-6
    clocks = DDR4.tRCD + TO_DATA + 1
    assert replay(trace((0,)), DDR4, 1)["energy_parts_uj"] == pytest.approx(
        {
            "activate": (48 * (39 + 17) - 43 * 39 - 34 * 17) * microjoules,
            "read": (135 - 43) * 4 * microjoules,
            "write": 0,
            "refresh": 0,
            "background": (43 * (clocks - 1) + 34 * (clocks + 1)) * microjoules,
        }
    )


def test_a_long_pause_is_refreshed_throughout():
    dram = Dram(DDR4)
    dram.replay(trace((0,), (0, 0, 10**9 * DDR4.tREFI + 1000)), 1)
    assert dram.counts()["refreshes"] == 10**9 * DDR4.ranks


def test_a_row_hit_overtakes_an_older_request_for_another_row():
    reads = [row for kind, row in issued([(0,), (ROW,), (1,)]) if kind == "read"]
    assert reads == [0, 0, 1]


def test_requests_for_a_waiting_line_share_its_access():
    assert issued([(0,), (0,), (5, 1), (5, 1), (5,)]) == [("activate", 0), ("read", 0)]


def test_writes_wait_for_a_run_and_for_an_earlier_read_of_their_line():
    writes = [(line, 1) for line in range(DDR4.idle_writes + 1)]
    last = (ROW, 0, 1000)
    assert ("write", 0) not in issued([*writes[1:], last])
    assert issued([*writes, last]).count(("write", 0)) == len(writes)
    kinds = [kind for kind, _ in issued([(0,), (0, 1), last], replace(DDR4, write_queue=1))]
    assert kinds[:3] == ["activate", "read", "write"]


def test_every_reference_row_agrees(data):
    if not (data.parent / "dram").is_dir():
        pytest.skip("needs DRAMsim3's figures, in dram/ beside the graphs")
    worst = dram_errors(data, "../dram/reference.tsv")
    assert set(worst) == {"ddr4-2400", "hbm2"}
    assert all(error <= 0.05 for each in worst.values() for error in each.values()), worst
