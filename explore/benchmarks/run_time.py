"""The time and memory of whole runs, from start to verdict, once the simulator is built."""

import json
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...hdl import Config
from ...run.record import total
from ...sim_tb.native import build_design
from .choices import Choices, chosen
from .tables import table

OPTIONS = ("row",)
LIVE_VERTICES = 200
LIVE = ("-", "--live", "--max-vertices", LIVE_VERTICES, "--columns", "src,dst,op")

_HEADING = (
    *("Run", "Events", "Cycles", "CPU s", "µs a cycle"),
    *("In the simulator", "In the check", "Peak MB"),
)
_HAU = ("--update", "hau")
# A child's ru_maxrss starts from its parent's, so the child leaves a copy of its own status.
_PROBE = """
import atexit, pathlib, sys
from graphtide.cli.main import main
copy, status = pathlib.Path(sys.argv[1]), pathlib.Path("/proc/self/status")
atexit.register(lambda: copy.write_text(status.read_text()))
main(sys.argv[2:])
"""


class Run(NamedTuple):
    """The `arguments` of a `graphtide run`, and how many random events are `piped` into it."""

    name: str
    arguments: Sequence[object]
    piped: int = 0


def run(data: Path, choices: Choices) -> str:
    """A row for each `graphtide run` on `small`, each in a process of its own."""
    college = data / "temporal/CollegeMsg.txt.gz"
    runs = [
        Run("CollegeMsg, bfs", (college,)),
        Run("CollegeMsg, cc", (college, "--algorithm", "cc")),
        Run("rome99, sssp", (data / "static/rome99.gr", "--algorithm", "sssp")),
        Run("MathOverflow, bfs, hau", (data / "temporal/sx-mathoverflow.txt.gz", *_HAU)),
        Run("rmat:15:16, bfs, hau", ("rmat:15:16", "--limit", 500_000, *_HAU)),
        Run("rmat:18:20, bfs, hau", ("rmat:18:20", "--limit", 5_000_000, *_HAU)),
        *(Run("live, bfs, hau", (*LIVE, *_HAU), events) for events in (200_000, 2_000_000)),
    ]
    graphs = chosen("row", choices.row, dict.fromkeys(map(_graph, runs)))
    build_design(Config())
    return table(_HEADING, [measured(each) for each in runs if _graph(each) in graphs])


def _graph(run: Run) -> str:
    return run.name.partition(",")[0]


def measured(run: Run) -> list[object]:
    """Carry out `run`, and give its row of the table."""
    with tempfile.TemporaryDirectory() as folder:
        saved, status = Path(folder, "record.json"), Path(folder, "status")
        words = map(str, (status, "run", *run.arguments, "--json", saved))
        rows = _random_rows(run.piped)
        started, spent = time.perf_counter(), seconds_of_children()
        command = [sys.executable, "-c", _PROBE, *words]
        if subprocess.run(command, input=rows, stdout=subprocess.DEVNULL).returncode:
            raise RuntimeError(f"{run.name} did not match")
        elapsed, seconds = time.perf_counter() - started, seconds_of_children() - spent
        record = json.loads(saved.read_text())
        (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", status.read_text())
    cycles = record["simulated_cycles"]
    shares = (record["simulation_seconds"] / elapsed, record["check_seconds"] / seconds)
    inside = (f"{share:.1%}" for share in shares)
    work = (total(record, "events"), cycles)
    return [run.name, *work, seconds, 1e6 * seconds / cycles, *inside, int(kilobytes) // 1024]


def _random_rows(count: int) -> bytes:
    """As many deletions as insertions, so that the graph soon stops growing."""
    events = np.random.default_rng(1).integers((LIVE_VERTICES, LIVE_VERTICES, 2), size=(count, 3))
    return b"".join(b"%d %d %c\n" % (src, dst, b"+-"[op]) for src, dst, op in events.tolist())


def seconds_of_children() -> float:
    """The processor time of all the processes that this one has waited for."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
