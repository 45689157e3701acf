"""The stream controller in the whole chip: changes, a slow reader, and batches that fail."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from graphtide.firmware.host import sizes
from graphtide.firmware.host.device import Device, DeviceFault, Hang
from graphtide.firmware.host.driver import Driver
from graphtide.firmware.host.shape import StreamShape
from graphtide.firmware.host.stream import driver as stream_driver
from graphtide.firmware.host.stream.rings import ResultRing, batch_lines
from graphtide.golden import Model
from graphtide.golden.policy import Scheduler
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.top.engine import Fault
from graphtide.run.reported import RANK_LAG
from graphtide.sim_tb.native import NativeBus, build_design
from graphtide.streams import Events, load_workload

from .rounds import churn

TINY = preset("tiny")
CHAIN = Events(range(299), range(1, 300))


@contextmanager
def rig(workload, algorithm="bfs", stalls=0.0, **options):
    with NativeBus(build_design(TINY), TINY, stalls=stalls) as bus:
        device, shape = Device(bus, TINY), StreamShape.of(workload)
        device.set("top.watchdog", 5000)
        scheduler = Scheduler(oca=False)
        driver = Driver(
            device, shape, scheduler, algorithm=algorithm, initial=workload.initial, **options
        )
        yield SimpleNamespace(bus=bus, device=device, driver=driver)


def queued(driver, batches):
    for batch in batches:
        driver.submit(batch)
    return [driver.wait() for _ in batches]


@pytest.mark.parametrize("incremental", [True, False])
@pytest.mark.parametrize(("algorithm", "no_path"), [("sssp", np.inf), ("sswp", 0), ("cc", np.inf)])
def test_the_changes_are_exactly_the_values_that_differ(algorithm, no_path, incremental):
    workload = load_workload(churn(90, 300), batch_size=7)
    model, known = Model(workload, algorithm=algorithm, oca=False), np.full(90, float(no_path))
    with rig(workload, algorithm, stalls=0.2, queue=8, incremental=incremental) as chip:
        for batch, report in zip(
            workload.batches, queued(chip.driver, workload.batches), strict=True
        ):
            model.step(batch)
            values = model.values()
            changed = np.flatnonzero(values != known[: len(values)])
            assert report.changes.vertices.tolist() == changed.tolist()
            assert report.changes.values.tolist() == values[changed].tolist()
            known[changed] = values[changed]


def test_a_rank_is_reported_before_it_has_moved_by_the_lag():
    workload = load_workload([(0, 2), (297, 299), (290, 291)], initial=CHAIN, batch_size=1)
    known, counts = np.zeros(300), []
    with rig(workload, "pagerank") as chip:
        for batch in workload.batches:
            changes = chip.driver.step(batch).changes
            assert (
                np.abs(changes.values - known[changes.vertices])
                > RANK_LAG / 2 * known[changes.vertices]
            ).all()
            known[changes.vertices] = changes.values
            assert known == pytest.approx(chip.driver.values(), rel=RANK_LAG)
            counts.append(len(changes.vertices))
    assert counts[0] == 300 > counts[-1]


def test_a_reader_that_is_slow_holds_the_chip_back_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(sizes, "result_lines", lambda *_: 4)
    workload = load_workload(Events([0], [1], delete=[True]), initial=CHAIN)
    nothing = replace(workload.batches[0], events=Events(), last=False)
    with rig(workload) as chip:
        for batch in (nothing, workload.batches[0]):
            chip.driver.submit(batch)
        assert chip.bus.wait(100_000)
        for _ in range(3000):  # for longer than the watchdog's patience
            assert chip.device.get("top.status") == 0b011
        first, second = chip.driver.wait().changes, chip.driver.wait().changes
    assert first.vertices.tolist() == first.values.tolist() == list(range(300))
    assert (second.vertices.tolist(), set(second.values)) == (list(range(1, 300)), {np.inf})


def test_an_interrupt_without_a_result_is_a_hang(monkeypatch):
    workload = load_workload(Events([0], [1]))
    with rig(workload) as chip:
        monkeypatch.setattr(ResultRing, "take", lambda _: [])
        chip.driver.submit(workload.batches[0])
        with pytest.raises(Hang, match="holds no result"):
            chip.driver.wait()


@pytest.mark.parametrize(
    ("word", "value", "fault"), [(1, 300, Fault.BAD_VERTEX), (0, 5 << 24, Fault.MALFORMED)]
)
def test_a_bad_entry_stops_the_queue_and_loses_no_later_batch(monkeypatch, word, value, fault):
    def spoilt(events, vertices, wishes, tag):
        lines = batch_lines(events, vertices, wishes, tag)
        lines[0, word] = value if tag == 2 else lines[0, word]
        return lines

    monkeypatch.setattr(stream_driver, "batch_lines", spoilt)
    workload = load_workload(CHAIN[:12], batch_size=2)
    with rig(workload, queue=6) as chip:
        for batch in workload.batches:
            chip.driver.submit(batch)
        for _ in range(3000):
            chip.device.get("top.status")
        assert chip.device.get("top.error") == fault.value
        assert chip.driver.graph.read() == Events.concatenate([CHAIN[:4], CHAIN[5:6]])
        chip.driver.wait(), chip.driver.wait()
        with pytest.raises(DeviceFault) as raised:
            chip.driver.wait()
        assert raised.value.fault is fault
        assert all(chip.driver.wait().compute for _ in range(3))
        assert chip.driver.graph.read() == Events.concatenate([CHAIN[:4], CHAIN[5:12]])
        assert chip.driver.values().tolist() == [*range(5), *[np.inf] * 8]


def test_a_batch_costs_two_accesses_and_no_round_if_it_changes_no_edge():
    workload = load_workload([(0, 1), (1, 2), (0, 1)], batch_size=1)
    with rig(workload) as chip:
        reports = [chip.driver.step(batch) for batch in workload.batches]
    assert [report.host_accesses for report in reports] == [2, 2, 2]
    assert [bool(report.compute.cycles) for report in reports] == [True, True, False]
    assert all(report.cycles > report.update.cycles for report in reports)


def test_a_run_refuses_a_design_with_stream_ports():
    with pytest.raises(ConfigError, match=r"top\.ports=rings"):
        build_design(TINY.with_settings({"top.ports": "streams"}))
