"""The JSON record of a run."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..explore.baseline import Baseline
from ..toolchain.files import write_whole
from ..toolchain.tools import find_verilator
from .cautions import cautions
from .options import RunOptions
from .result import RunResult

RECORD_SCHEMA = 1

Record = dict[str, Any]

_MODEL_TOOLS = ("graphtide", "numpy")
_HARDWARE_TOOLS = ("amaranth", "verilator", "ziglang", "pythondata-cpu-vexriscv")
_OUTPUTS = ("waves", "memory_trace")
_NULLABLE = ("cad", "overlap")


def make_record(
    result: RunResult,
    reading: Sequence[str],
    options: RunOptions,
    inputs: Mapping[str, object],
    baseline: Baseline | None = None,
) -> Record:
    """Everything about a run but its edges and values.

    `inputs` says what was asked of the input, and the lines of `reading` how it was read.
    """
    record: Record = {"schema": RECORD_SCHEMA}
    config = result.config
    if config:
        record["match"] = result.match
        record["failure"] = asdict(result.failure) if result.failure else None
    record |= {"partial": result.stopped is not None, "stopped": result.stopped}
    record |= {"vertices": result.vertices, "edges": len(result.edges)}
    record |= {"reached": result.reached, "warnings": list(cautions(result, options, inputs))}
    if config:
        record |= {
            "lanes": config.compute.total_lanes if config.compute.enabled else 0,
            "simulated_cycles": result.simulated_cycles,
            "simulation_seconds": result.simulation_seconds,
            "check_seconds": result.check_seconds,
            "hardware_seconds": _engine_cycles(result) / config.top.mhz / 1e6,
            "setup_host_seconds": result.setup_host_seconds,
            **_memory_keys(result.memory),
            "config": config.settings(),
        }
    if baseline:
        record["baseline"] = asdict(baseline)
    tools = _MODEL_TOOLS + (_HARDWARE_TOOLS if config else ())
    return record | {
        "seed": options.seed,
        "input": {**inputs, "reading": list(reading)},
        "options": {k: v for k, v in asdict(options).items() if not k.startswith(_OUTPUTS)},
        "tools": {"python": platform.python_version()} | {tool: _version(tool) for tool in tools},
        "batches": [
            {k: v for k, v in vars(batch).items() if v is not None or k in _NULLABLE}
            for batch in result.batches
        ],
    }


def _engine_cycles(result: RunResult) -> int:
    return sum((b.update_cycles or 0) + (b.compute_cycles or 0) for b in result.batches)


def _memory_keys(memory: Mapping[str, Any] | None) -> Record:
    """A board gives no statistics, and the ideal memory no energy."""
    if not memory:
        return {}
    energy = memory.get("energy_uj")
    return {"memory": dict(memory)} | ({} if energy is None else {"dram_energy_uj": energy})


def verdict_word(kind: str | None) -> str:
    """What a kind of failure is called. A fault, too, is the hardware leaving the model."""
    return "HANG" if kind == "hang" else "MISMATCH"


def write_json(path: Path, record: Record) -> None:
    """Save a record, whole or not at all."""
    write_whole(path, json.dumps(record, indent=1, allow_nan=False, default=_plain) + "\n")


def _plain(value: Any) -> object:
    """NumPy numbers as Python's, and paths as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def total(record: Record, key: str) -> int:
    """The sum of one count over a record's batches."""
    return sum(batch.get(key, 0) for batch in record["batches"])


def _version(tool: str) -> str:
    return find_verilator().version if tool == "verilator" else version(tool)
