"""The benchmarks behind the figures in the docs. Each module's `run` returns Markdown tables.

`run` takes the folder of graphs. A module that lists `OPTIONS` also takes the user's `Choices`.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from ...hdl.config.settings import unknown
from ...streams import InputError
from ...toolchain.tools import ToolError
from .choices import Choices

NAMES = (
    *("release", "devices", "host_share", "dram_reference", "dram_speed"),
    *("update_streams", "update_memories", "update_grouping", "update_hubs", "update_evenness"),
    *("update_large", "update_paths", "update_tiles", "update_abr"),
    *("compute_throughput", "compute_paper", "compute_optimisations"),
    *("compute_incremental", "compute_windows", "compute_slicing", "compute_segments"),
    "compute_scale",
    *("stores", "cagra", "golden_speed", "reading"),
    *("run_time", "waiting", "harness_speed", "silicon", "clock_rates", "timing"),
)
_AGAINST_NETWORKX = {"golden_speed", "reading"}


def benchmarks(
    names: list[str], choices: Choices | None = None
) -> dict[str, Callable[[Path], str]]:
    """The benchmarks called `names`, or all of them if there are none."""
    chosen, choices = names or NAMES, choices or Choices()
    for name in chosen:
        if name not in NAMES:
            raise InputError(unknown("benchmark", name, NAMES))
        if name in _AGAINST_NETWORKX and not find_spec("networkx"):
            raise ToolError(f"{name} compares with NetworkX; get it with `pip install networkx`")
    modules = {name: import_module(f"{__name__}.{name}") for name in chosen}
    for name, module in modules.items():
        for option, value in vars(choices).items():
            if value and option not in getattr(module, "OPTIONS", ()):
                raise InputError(f"the benchmark {name} does not take --{option}")
    return {
        name: partial(module.run, choices=choices) if hasattr(module, "OPTIONS") else module.run
        for name, module in modules.items()
    }
