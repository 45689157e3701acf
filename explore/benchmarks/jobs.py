"""The single measurements that tables are made from, each kept as it finishes."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...run.summary import Summary, write_json
from ...streams import InputError
from ...toolchain.cache import digest, source_digest
from ...toolchain.tools import ToolError

ROOT = Path(__file__).parents[2]
_SOURCES = ("streams", "golden", "hdl", "toolchain", "firmware", "run", "sim_tb", "synth")
_SOURCES_OF_TOOLS = ("cli", "explore/baseline", "explore/benchmarks/probes")
_FAILED, _BAD_INPUT = 1, 2


@dataclass(frozen=True)
class Job:
    """`function(data, *words)`, which gives something that JSON can hold.

    Attributes:
        alone: It is timed by the clock, or inside this process, so no other job runs beside it.
    """

    function: Callable[..., Any]
    words: tuple[str, ...]
    alone: bool = True

    def __str__(self) -> str:
        return " ".join((self.function.__name__, *self.words))


def command(*words: object) -> Job:
    """The job of one `graphtide` command."""
    return Job(graphtide, tuple(map(str, words)), alone="--baseline" in words)


def graphtide(data: Path, *words: str) -> Summary:
    """What the command, run in the folder `data`, writes with `--json`."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "summary.json")
        outputs = ("--json", str(saved), *(("--output", folder) if "--board" in words else ()))
        done = python(data, "-m", "graphtide", *words, *outputs)
        if done.returncode in (0, _FAILED) and saved.exists():
            return json.loads(saved.read_text())
    raise refusal(words, done)


def python(data: Path, *words: str) -> subprocess.CompletedProcess[str]:
    """Run this Python in the folder `data`, and keep what it prints."""
    return subprocess.run(
        [sys.executable, *words], cwd=data, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )


def refusal(words: Sequence[str], done: subprocess.CompletedProcess[str]) -> Exception:
    """The error of a command that gave no result."""
    said = done.stderr.rpartition("error: ")[2].strip() or f"ended with status {done.returncode}"
    error = InputError if done.returncode == _BAD_INPUT else ToolError
    return error(f"graphtide {' '.join(words)}: {said}")


class Results:
    """What jobs gave, kept in `folder` until their words, their files or graphtide's source change.

    Args:
        data: The folder of graphs.
        workers: Jobs that may run at once.
    """

    def __init__(self, data: Path, folder: Path, workers: int = 1) -> None:
        self.data, self._folder, self._workers = data, folder, workers
        sources = (ROOT / name for name in (*_SOURCES, *_SOURCES_OF_TOOLS))
        self._source = (source_digest(*sources), version("ziglang"))

    def kept(self, job: Job) -> Any:
        """What `job` gave, or `None` if it is still to be run."""
        path = self._path(job)
        return json.loads(path.read_text())["result"] if path.exists() else None

    def run(self, jobs: Iterable[Job]) -> None:
        """Run those that are not kept."""
        due = [job for job in dict.fromkeys(jobs) if not self._path(job).exists()]
        with ThreadPoolExecutor(self._workers) as pool:
            list(pool.map(self._run, (job for job in due if not job.alone)))
        for job in due:
            if job.alone:
                self._run(job)

    def _run(self, job: Job) -> None:
        path = self._path(job)
        sys.stderr.write(f"measuring {job}\n")
        result = job.function(self.data, *job.words)
        self._folder.mkdir(parents=True, exist_ok=True)
        write_json(path, {"job": str(job), "result": result})

    def _path(self, job: Job) -> Path:
        files = filter(Path.is_file, (self.data / word.rpartition("=")[2] for word in job.words))
        return self._folder / f"{digest([job, *files, *self._source])}.json"
