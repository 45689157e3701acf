"""What a benchmark is, and how its jobs become a table of figures."""

import os
import platform
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from ...run.summary import verdict_word
from ..conclusions.units import digits
from .inputs import DOWNLOADS, WORKLOADS
from .jobs import ROOT, Job, Results

Cells = Mapping[str, object]
"""A row's figures by their headings."""


@dataclass(frozen=True)
class Choices:
    """The options of `graphtide benchmark` that change what a table holds."""

    row: Sequence[str] = ()
    device: Sequence[str] = ()
    table: Path = WORKLOADS
    graphtango: Path | None = None


@dataclass(frozen=True)
class Row:
    """One row of a table: `cells` takes what each of its `jobs` gave."""

    name: str
    jobs: Sequence[Job]
    cells: Callable[..., Cells]


@dataclass(frozen=True, kw_only=True)
class Table:
    """A benchmark.

    Attributes:
        basis: The kind of its figures: simulated, measured, estimated or counted.
        method: Markdown that says how they are got. It holds no figure but published ones.
        first: The heading of the rows' names.
        headline: Its sentence for the README, in which `{ROW[HEADING]}` stands for a cell.
    """

    name: str
    title: str
    basis: str
    method: str
    rows: Callable[[Choices], Iterable[Row]]
    first: str = "Row"
    headline: str = ""


@dataclass
class Figures:
    """A table as it was measured.

    Attributes:
        source: The commit or the version that was measured.
        rows: The cells of each row as text, by name and heading.
        skipped, failed: Why the other rows have no figures.
    """

    source: str
    machine: str
    rows: dict[str, dict[str, str]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)


def measure(rows: Iterable[Row], results: Results, *, only_kept: bool = False) -> Figures:
    """Run what `rows` still need, unless `only_kept`, and work out their cells."""
    machine = f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}"
    figures, ready = Figures(_source(), machine), []
    for row in rows:
        files = (word for job in row.jobs for word in job.words if word in DOWNLOADS)
        if absent := next((file for file in files if not (results.data / file).is_file()), None):
            figures.skipped.append(
                f"Skipped {row.name}: `--data` lacks `{absent}`. Its source: {DOWNLOADS[absent]}."
            )
        else:
            ready.append(row)
    if not only_kept:
        results.run(job for row in ready for job in row.jobs)
    for row in ready:
        found = [results.kept(job) for job in row.jobs]
        if None in found:
            figures.skipped.append(f"Skipped {row.name}: not measured on this source.")
        elif failure := next((each["failure"] for each in found if each.get("failure")), None):
            word = verdict_word(failure["kind"])
            figures.failed.append(
                f"{word} of {row.name}, batch {failure['batch']}: {failure['problem']}"
            )
        else:
            figures.rows[row.name] = {key: _text(cell) for key, cell in row.cells(*found).items()}
    return figures


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return digits(cell)
    return f"{cell:,}" if isinstance(cell, int) else str(cell)


def _source() -> str:
    """The commit of a clone, and otherwise the installed version."""
    if not (ROOT / ".git").exists():
        return f"graphtide {version('graphtide')}"

    def git(*words: str) -> str:
        return subprocess.check_output(["git", "-C", str(ROOT), *words], text=True).strip()

    changes = git("status", "--porcelain", "-uno", "--", ".", ":!docs", ":!tests", ":!*.md")
    commit = f"commit {git('rev-parse', '--short', 'HEAD')}"
    return f"{commit} with uncommitted changes" if changes else commit
