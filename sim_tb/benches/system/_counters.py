"""What the top's counters must say of a run, whatever its stream."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....hdl import Config
from ....hdl.compute.interface import PORT_KINDS
from ....hdl.memory.layout import LINE_BYTES
from ....run.result import RunResult

_PE_STATES = ("vectors", "stall_crossbar", "stall_memory", "stall_idle")
_ALWAYS_COUNTED = (
    *("edges", "iterations", "vertices_scattered", "vertices_applied", "scatter_cycles"),
    *("apply_cycles", "vectors", "stall_memory", "stall_idle", "element_results"),
    *(f"{kind}_bytes" for kind in PORT_KINDS),
)


def check_counters(
    config: Config, result: RunResult, *, lines_moved: Mapping[str, int], varied: bool = False
) -> None:
    """The counters must agree with one another, with the cycles, and with the memory's own count.

    A `varied` stream is large enough for every common counter of a round to have moved.
    """
    totals: Counter[str] = Counter()
    for batch in result.batches:
        if batch.compute_counters:
            _check_round(config, batch.compute_cycles or 0, batch.compute_counters)
        for name, count in (batch.compute_counters or {}).items():
            totals[name] += int(np.sum(count))
        totals.update({name: (batch.update_counters or {}).get(name, 0) for name in lines_moved})
    counted = {name: totals[name] for name in lines_moved}
    assert counted == lines_moved, f"the top counts {counted}, and the memory {lines_moved}"
    still = [name for name in _ALWAYS_COUNTED if not totals[name]]
    assert not (varied and config.compute.enabled and still), f"{still} never counted"


def _check_round(config: Config, cycles: int, counts: Mapping[str, Any]) -> None:
    compute = config.compute
    widest = max(compute.pes * compute.lanes, compute.elements, len(PORT_KINDS) * LINE_BYTES)
    results = sum(counts["element_results"]) + counts["results_combined"]
    pe_cycles = sum(counts[name] for name in _PE_STATES)
    lines = counts["lines_read"] + counts["lines_written"]
    rules = {
        "each PE's edges add up": sum(counts["pe_edges"]) == counts["edges"],
        "an edge gives at most one result": results <= counts["edges"],
        "the phases fit the round": counts["scatter_cycles"] + counts["apply_cycles"] <= cycles,
        "a PE is in one state at a time": pe_cycles >= counts["scatter_cycles"] * compute.pes
        and counts["stall_memory"] + counts["stall_idle"] + counts["vectors"]
        <= counts["scatter_cycles"] * compute.pes,
        "atomics stall only without forwarding": not (
            compute.zero_stall_atomics and counts["stall_atomics"]
        ),
        "the bytes add up": sum(counts[f"{k}_bytes"] for k in PORT_KINDS) == lines * LINE_BYTES,
        "nothing wraps": max(map(np.max, counts.values())) <= cycles * widest * compute.clusters,
    }
    broken = [rule for rule, holds in rules.items() if not holds]
    assert not broken, f"it is not so that {broken[0]}: {counts} in {cycles} cycles"
