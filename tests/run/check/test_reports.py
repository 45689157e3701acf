"""Faults in what comes out with a completion, which the check must name within a queue."""

import re
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from graphtide import compare, preset
from graphtide.firmware.host.driver import ChangedValues, Driver
from graphtide.hdl.memory.layout import RECORD_INLINE_WEIGHTS

PATH = [(k, k + 1) for k in range(18)]


def changing(edit):
    def fault(report):
        pairs = edit(list(zip(report.changes.vertices, report.changes.values, strict=True)))
        return replace(report, changes=ChangedValues(*map(np.array, zip(*pairs, strict=True))))

    return fault


def deciding(**wrong):
    return lambda report: replace(report, decision=replace(report.decision, **wrong))


@pytest.mark.parametrize(
    ("algorithm", "fault", "problem"),
    [
        ("bfs", changing(lambda c: c[1:]), "vertex 4: the changes give bfs value inf, model has 4"),
        ("bfs", changing(lambda c: [(1, 9.0), *c]), "vertex 1: .* value 9, model has 1"),
        ("bfs", changing(lambda c: [(1, 1.0), *c]), "list vertex 1, whose value has not changed"),
        ("bfs", changing(lambda c: c[::-1]), "out of order"),
        ("bfs", changing(lambda c: [*c, (7, 7.0)]), "does not exist"),
        ("pagerank", changing(lambda c: c[1:]), "by the changes, vertex 0"),
        ("bfs", deciding(computed=False), "the hardware puts the round off"),
        ("bfs", deciding(overlap=0.1), "OCA's overlap: hardware counts 0.1, model 0.25"),
    ],
)
def test_a_fault_is_named_in_its_own_batch(monkeypatch, algorithm, fault, problem):
    wait, waits = Driver.wait, count()
    monkeypatch.setattr(Driver, "wait", lambda d: fault(wait(d)) if next(waits) == 1 else wait(d))
    run = compare(PATH, preset("tiny"), algorithm=algorithm, batch_size=3, queue=4)
    assert re.match(f"batch 1: .*{problem}", run.failure), run.failure


def test_graph_memory_is_checked_when_the_queue_has_drained(plant, no_intervals):
    def wrong_weight(lines, driver):
        lines[driver.graph.out_records // 64 + 2, RECORD_INLINE_WEIGHTS] = 7

    plant(20, wrong_weight)
    run = compare([(k, k + 1) for k in range(40)], preset("tiny"), batch_size=1, queue=2)
    assert run.failure.startswith("batch 31: edge 2 -> 3: hardware has weight 7")
