"""The same stream and algorithm in software on this machine, timed and checked.

The libraries come with the `baseline` extra, so their modules are imported only when asked for.
"""

from importlib.util import find_spec

from ...run.options import RunOptions
from ...run.result import RunResult
from ...streams import InputError, Workload
from ...toolchain.tools import ToolError
from .race import Baseline, Task, race

__all__ = ["Baseline", "check_baseline", "time_baseline"]

_ALGORITHMS = ("bfs", "sssp", "sswp", "cc", "pagerank", "none")
_LIBRARIES = {"networkit": "NetworKit", "scipy": "SciPy"}


def check_baseline(algorithm: str) -> None:
    """Refuse, before anything is simulated, a baseline that cannot be timed."""
    if algorithm not in _ALGORITHMS:
        raise InputError(
            f"{algorithm} has no software baseline: --baseline is for {', '.join(_ALGORITHMS)}"
        )
    if missing := [name for module, name in _LIBRARIES.items() if not find_spec(module)]:
        raise ToolError(
            f"--baseline needs {' and '.join(missing)}; "
            "install the extra with `pip install 'graphtide[baseline]'`"
        )


def time_baseline(workload: Workload, options: RunOptions, result: RunResult) -> Baseline | None:
    """The fastest software that repeats the batches and rounds of `result` and agrees with it.

    A run that failed, or stopped and may hold part of a batch, gets `None`.
    """
    check_baseline(options.algorithm)
    if result.failure or result.stopped is not None:
        return None
    from .with_networkit import networkit_contenders
    from .with_scipy import scipy_contenders

    task = Task(workload, options)
    return race(task, [*scipy_contenders(task), *networkit_contenders(task)], result)
