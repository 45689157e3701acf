"""The three jobs, for Python callers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ._arguments import design_of, edge_weights, recorded, split_keywords
from .explore.baseline import check_baseline, time_baseline
from .explore.stretches import prepare_workers, simulate_in_stretches
from .firmware.host.device import LimitError
from .hdl import Config, ConfigError, load_config, preset
from .hdl.blocks import TOP
from .run.hardware import with_algorithm
from .run.listings import named_values
from .run.options import Use
from .run.sources import open_source
from .run.summary import Summary, make_summary
from .sim_tb import regress as benches
from .sim_tb.native.simulator import simulate
from .sim_tb.port_trace import record_ports
from .streams import InputError
from .synth.bundle import write_bundle
from .toolchain.tools import ToolError

__all__ = [
    "Config",
    "ConfigError",
    "InputError",
    "LimitError",
    "ToolError",
    "load_config",
    "preset",
]


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `values` and `edges` are read from the hardware's memory.

    Attributes:
        failure: The first difference from the model, with its batch; `None` if there was none.
        values: Each vertex's result, by its name in the input. A component is a vertex's name.
        edges: The weight of each stored (source, destination).
        record: What `--json` writes.
    """

    failure: str | None
    values: dict[str, float | str] = field(repr=False)
    edges: dict[tuple[str, str], float] = field(repr=False)
    record: Summary = field(repr=False)

    @property
    def match(self) -> bool:
        """Whether the RTL equalled the golden model after every batch."""
        return self.failure is None


def generate(
    folder: str | PathLike[str],
    config: Config | None = None,
    *,
    block: str | None = None,
    name: str | None = None,
    bench: bool = True,
) -> list[Path]:
    """Write the bundle of the design, or of one `block`, into `folder`; returns its files.

    `name` is the top module's, and starts every other's. A block's `bench` needs Icarus Verilog.
    """
    record = record_ports if bench else None
    files = write_bundle(design_of(config), Path(folder), block or TOP, name=name, record=record)
    return [Path(folder, path) for path in files]


def regress(
    config: Config | None = None,
    *,
    blocks: Sequence[str] = (),
    seed: int = 1,
    simulator: str = "verilator",
) -> dict[str, list[str]]:
    """Run the cocotb benches of `blocks`, or of all; returns each block's failures, if any."""
    results = benches.regress(design_of(config), blocks, seed=seed, simulator=simulator)
    return {r.block: [f"{test.name}: {test.failure}" for test in r.failures] for r in results}


def compare(
    graph: Any,
    config: Config | None = None,
    *,
    baseline: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Comparison:
    """Stream `graph` through the RTL and the golden model, as `graphtide run` does.

    `graph` is a path, a generator such as "rmat:12", rows of (src, dst[, weight]) or a NetworkX
    graph. `options` are those of `graphtide run`; docs/running.md lists them.
    """
    run, inputs = split_keywords(
        options, Use.COMPARE, "baseline", "workers", "scheduler", graph=graph
    )
    in_stretches = prepare_workers(workers, scheduler, options)
    design = with_algorithm(design_of(config), run.algorithm)
    inputs = {"graph": graph} | inputs
    if baseline:
        check_baseline(run.algorithm)
    with open_source(inputs, run) as source:
        workload = source.workload
        if in_stretches:
            result = simulate_in_stretches(source, design, run, workers, scheduler).or_raise()
        else:
            result = simulate(source, design, run).or_raise()
    software = time_baseline(workload, run, result) if baseline else None
    return Comparison(
        failure=str(result.failure) if result.failure else None,
        values=dict(named_values(result, workload, run.algorithm)),
        edges=edge_weights(result, workload),
        record=make_summary(result, workload.reading, run, recorded(inputs), software),
    )
