"""Timing a stream's updates in GraphTango (Ahmed, Siddique and Skadron), which the user builds."""

import contextlib
import inspect
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ....run.summary import Summary, total
from ....streams import Events, InputError, load_workload
from ....toolchain.tools import ToolError
from .. import jobs

_TRIES = 3
_PATIENCE_SECONDS, _PATIENCE_AN_EVENT = 20, 1e-4


def check_graphtango(binary: Path) -> str:
    """Its whole path. One that cannot be run is refused before anything is simulated."""
    if not (binary.is_file() and os.access(binary, os.X_OK)):
        raise InputError(f"--graphtango: {binary} is not a program; give GraphTango's frontEnd")
    return str(binary.resolve())


def graphtango(data: Path, binary: str, *arguments: str) -> Summary:
    """`time_graphtango` for the stream that these arguments of `graphtide run` give."""
    summary = jobs.graphtide(data, "model", *arguments)
    if not total(summary, "events"):
        return {"seconds": None, "why": "no stream"}
    return time_graphtango(Path(binary), summary, data)


def time_graphtango(binary: Path, summary: Summary, data: Path) -> Summary:
    """The least `seconds`, with their `threads`, for the updates of the run in `summary`.

    GraphTango applies one file, runs its algorithm once, then applies a second file, and times each
    apart. So a stream that follows an initial graph goes in the second. Its batches are all of one
    size, which is here the mean size of the run's, with a window's expiries.

    `seconds` is `None` if it hangs, as it does once deletions fill a hash table with tombstones.
    """
    known = inspect.signature(load_workload).parameters
    inputs = {key: value for key, value in summary["input"].items() if key in known}
    with contextlib.chdir(data):
        workload = load_workload(**inputs, seed=summary["seed"])
    stream = Events.concatenate(batch.events for batch in workload.batches)
    files = [workload.initial, stream] if len(workload.initial) else [stream, Events()]
    if workload.undirected:
        files = [events.mirrored() for events in files]
    timed = int(len(workload.initial) > 0)
    size = -(-len(files[timed]) // len(workload.batches))
    command = [binary.resolve(), "-f", "events.csv", "-b", size, "-w", 1, "-d", 1]
    command += ["-s", "graphTango", "-n", workload.vertices, "-a", "ccfromscratch"]
    with tempfile.TemporaryDirectory() as folder:
        for name, events in zip(("events.csv", "events.csv.del"), files, strict=True):
            Path(folder, name).write_text(_as_csv(events))
        patience = _PATIENCE_SECONDS + _PATIENCE_AN_EVENT * sum(map(len, files))
        try:
            seconds, threads = min(
                (_times([*command, "-t", n], folder, summary["edges"], patience)[timed], n)
                for n in {1, len(os.sched_getaffinity(0))}
                for _ in range(_TRIES)
            )
        except subprocess.TimeoutExpired:
            return {"seconds": None, "why": "did not finish"}
    return {"seconds": seconds, "threads": threads}


def _as_csv(events: Events) -> str:
    """A deletion starts with a minus sign. Weights are whole, so each goes as its 32 bits."""
    signs, words = np.where(events.delete, "-", ""), events.weight.view(np.int32)
    rows = zip(*(each.tolist() for each in (signs, events.src, events.dst, words)), strict=True)
    return "".join(f"{sign}{src},{dst},{word}\n" for sign, src, dst, word in rows)


def _times(command: list[object], folder: str, edges: int, patience: float) -> list[float]:
    """The seconds of each file, from a run that must end with `edges`."""
    try:
        words = list(map(str, command))
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=patience)
    except OSError as error:
        raise ToolError(f"GraphTango could not be started: {error.strerror}") from None
    times = re.findall(r"^Total (?:insertion|deletion) time: (\S+)", done.stdout, re.MULTILINE)
    counts = re.findall(r" Batch \d+: Nodes \d+, Edges (\d+)", done.stdout)
    if done.returncode or len(times) != 2 or not counts:
        ending = (done.stdout + done.stderr).strip()[-300:]
        raise ToolError(f"GraphTango gave no times (status {done.returncode}): {ending}")
    if int(counts[-1]) != edges:
        raise ToolError(f"GraphTango ends with {int(counts[-1]):,} edges, and the model {edges:,}")
    return [float(time) for time in times]
