"""Where each engine's cycles went, and the fewest that its work could have taken."""

from dataclasses import dataclass

import numpy as np

from ...hdl.memory.layout import LINE_BYTES
from ...run.summary import Summary, total

# A cache controller takes at least this long over a task, and a core takes longer.
_CYCLES_A_TASK = 4
_PIPELINED_CYCLES_A_TASK = 3

_UPDATE_STALLS = {
    "memory": "waiting for memory",
    "core": "waiting for the core",
    "write_back": "writing the cache back",
    "empty": "waiting for a task",
}
_UPKEEP = {"resize": "moving short lists", "index": "filling indexes"}
_COMPUTE_STALLS = {
    "memory": "waiting for memory",
    "crossbar": "held back by the crossbar",
    "idle": "idle between edge lists",
}


@dataclass(frozen=True)
class Engine:
    """One engine over a whole run.

    Attributes:
        name: `update` or `compute`.
        workers: The blocks whose cycles `shares` divides.
        cycles: Those of the batches that have its counters, which queued batches do not.
        all_cycles: Those of all batches.
        shares: By cause, its wording and its part of those blocks' cycles.
        memory_cycles: The cycles needed just to move its lines at the memory's full bandwidth.
        work_cycles: The cycles needed just to do its work, had nothing ever waited.
    """

    name: str
    workers: str
    cycles: int
    all_cycles: int
    shares: dict[str, tuple[str, float]]
    memory_cycles: float
    work_cycles: float

    @property
    def least_cycles(self) -> float:
        """The higher of the two bounds."""
        return min(self.cycles, max(self.memory_cycles, self.work_cycles))

    @property
    def main_cause(self) -> str:
        """The key of the largest share."""
        return max(self.shares, key=lambda cause: self.shares[cause][1])


def engines(summary: Summary) -> list[Engine]:
    """Those that did any work that their counters tell of."""
    makers = {"update": _update, "compute": _compute}
    return [make(summary) for name, make in makers.items() if counted(summary, name)]


def port_bytes_per_cycle(summary: Summary) -> float:
    """The bandwidth of the memory ports, which no engine can exceed."""
    return summary["config"]["memory.channels"] * summary["config"]["memory.data_width"] / 8


def _bytes_per_cycle(summary: Summary) -> float:
    """That of the ports, or what the DRAM device could give to this run's requests if less."""
    ports, memory = port_bytes_per_cycle(summary), summary.get("memory", {})
    if memory.get("peak_set_by") != "device":
        return ports
    device = memory["peak_bytes_per_second"] / summary["config"]["top.mhz"] / 1e6
    # Requests for a line that is already waiting share its access, and take no bandwidth.
    if accesses := memory.get("row_accesses"):
        device *= (memory["reads"] + memory["writes"]) / accesses
    return min(ports, device)


def is_pipelined(summary: Summary) -> bool:
    """Whether the update engine that ran had the pipeline, which brings counters of its own."""
    return any("groups" in counters for counters in _counters(summary, "update"))


def counted(summary: Summary, engine: str) -> list[Summary]:
    """The batches in which `engine` ran, and for which all of its counters were read."""
    ran = (batch for batch in summary["batches"] if batch.get(f"{engine}_cycles"))
    return [batch for batch in ran if "lines_read" in batch[f"{engine}_counters"]]


def _counters(summary: Summary, engine: str) -> list[Summary]:
    return [batch[f"{engine}_counters"] for batch in counted(summary, engine)]


def _cycles(summary: Summary, engine: str) -> tuple[int, int]:
    key = f"{engine}_cycles"
    return sum(batch[key] for batch in counted(summary, engine)), total(summary, key)


def _sum(counters: list[Summary], name: str) -> int:
    return sum(int(np.sum(each[name])) for each in counters)


def _memory_cycles(summary: Summary, counters: list[Summary]) -> float:
    lines = _sum(counters, "lines_read") + _sum(counters, "lines_written")
    return lines * LINE_BYTES / _bytes_per_cycle(summary)


def _stalls(
    counters: list[Summary], wording: dict[str, str], cycles: int
) -> dict[str, tuple[str, float]]:
    return {c: (words, _sum(counters, f"stall_{c}") / cycles) for c, words in wording.items()}


def _update(summary: Summary) -> Engine:
    counters, (cycles, of_all) = _counters(summary, "update"), _cycles(summary, "update")
    tiles = summary["config"]["update.columns"] * summary["config"]["update.rows"]
    pipelined = is_pipelined(summary)
    shares = _stalls(counters, _UPDATE_STALLS | (_UPKEEP if pipelined else {}), cycles * tiles)
    shares["work"] = ("working", max(0, 1 - sum(part for _, part in shares.values())))
    busiest = sum(int(np.max(each["tasks"])) for each in counters)
    each_task = _PIPELINED_CYCLES_A_TASK if pipelined else _CYCLES_A_TASK
    bounds = (_memory_cycles(summary, counters), busiest * each_task)
    return Engine("update", "cache controllers", cycles, of_all, shares, *bounds)


def _compute(summary: Summary) -> Engine:
    counters, (cycles, of_all) = _counters(summary, "compute"), _cycles(summary, "compute")
    pe_cycles = cycles * summary["config"]["compute.pes"]
    shares = _stalls(counters, _COMPUTE_STALLS, pe_cycles)
    shares["apply"] = ("waiting for the apply phase", _sum(counters, "apply_cycles") / cycles)
    shares["work"] = ("processing edges", _sum(counters, "vectors") / pe_cycles)
    bounds = (_memory_cycles(summary, counters), _sum(counters, "edges") / summary["lanes"])
    return Engine("compute", "processing elements", cycles, of_all, shares, *bounds)
