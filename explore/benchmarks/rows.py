"""A table of workloads, and their runs, each saved as it finishes."""

import json
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from ...run.record import Record, verdict_word, write_json
from ...streams import InputError
from ...toolchain.cache import cache_root, digest
from ...toolchain.files import check_folder
from ...toolchain.tools import ToolError
from .choices import Choices, FailedRows, chosen

_COLUMNS = ("name", "counts", "release_cycles", "arguments")
_ROOT = Path(__file__).parents[2]
_NOT_SOURCES = ("__pycache__", "benches", "mutation", "regress")
_STREAM_SOURCES = ("streams", "golden")
_FAILED, _BAD_INPUT = 1, 2


@dataclass(frozen=True)
class Row:
    """One workload: the arguments of `graphtide run`, and the engine whose cycles count."""

    name: str
    counts: str
    release_cycles: int
    arguments: tuple[str, ...]

    def varied(self, suffix: str, settings: Mapping[str, object], *options: str) -> "Row":
        """The same workload under another name, with other settings and options."""
        changes = (word for key, value in settings.items() for word in ("--set", f"{key}={value}"))
        arguments = (*self.arguments, *changes, *options)
        return replace(self, name=f"{self.name}.{suffix}", arguments=arguments)


def read_rows(data: Path, choices: Choices) -> list[Row]:
    """The chosen rows of the chosen table, which by default lies beside the folder `data`."""
    path = choices.table or data.resolve().parent / "benchmarks.tsv"
    try:
        heading, *lines = path.read_text(encoding="utf-8-sig").splitlines() or [""]
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not text"
        raise InputError(f"{path}: {reason}; --table names the table of workloads") from None
    if tuple(heading.split("\t")) != _COLUMNS:
        raise InputError(f"{path}: line 1 must be {', '.join(_COLUMNS)}, with tabs between")
    rows: dict[str, Row] = {}
    for number, line in enumerate(lines, 2):
        try:
            if line.strip() and (row := _row(line)) is not rows.setdefault(row.name, row):
                raise ValueError(f"there is a row called {row.name} already")
        except ValueError as error:
            raise InputError(f"{path}: line {number}: {error}") from None
    if not rows:
        raise InputError(f"{path}: no rows")
    return [rows[name] for name in chosen("row", choices.row, rows)]


def update_rows(data: Path, choices: Choices) -> list[Row]:
    """Those of the chosen rows that count the update engine's cycles."""
    return [row for row in read_rows(data, choices) if row.counts == "update"]


def _row(line: str) -> Row:
    if len(cells := line.split("\t")) != len(_COLUMNS):
        raise ValueError(f"{len(cells)} cells, not {len(_COLUMNS)}")
    name, counts, cycles, arguments = cells
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError(f"a name has only letters, digits, dots and dashes, unlike {name!r}")
    if counts not in ("update", "compute"):
        raise ValueError(f"counts is update or compute, not {counts!r}")
    if not cycles.isdecimal() or not int(cycles):
        raise ValueError(f"release_cycles is a whole number above 0, not {cycles!r}")
    return Row(name, counts, int(cycles), tuple(shlex.split(arguments)))


def _sources(*folders: str) -> str:
    found = (path for folder in folders for path in sorted((_ROOT / folder).rglob("*")))
    return digest(
        path
        for path in found
        if path.is_file() and not set(path.relative_to(_ROOT).parts) & set(_NOT_SOURCES)
    )


class Runs:
    """Measures what is not saved yet, or was saved from other sources, arguments or graphs.

    With `choices.saved` it measures nothing, and gives whatever was saved last.
    """

    def __init__(self, data: Path, choices: Choices) -> None:
        self._data = data
        self._folder = choices.results or cache_root() / "benchmarks"
        self._only_saved = choices.saved
        self._outdated: list[str] = []
        self._failures: list[str] = []
        self._hardware = _sources(*_STREAM_SOURCES, "hdl", "firmware", "sim_tb")
        self._software = _sources(*_STREAM_SOURCES, "explore/baseline")
        if not choices.saved:
            check_folder(self._folder)

    def simulated(self, row: Row, device: str) -> Record | None:
        """The record of `row` on a memory device, if it matched."""
        words = ["run", *row.arguments, "--set", f"memory.device={device}"]
        needs = (self._hardware, version("ziglang"))
        record = self.kept(row, device, needs, lambda: self._graphtide(row, words))
        if record and (failure := record["failure"]):
            word, where = verdict_word(failure["kind"]), f"batch {failure['batch']}"
            self._failures.append(
                f"{word} of {row.name} on {device}, {where}: {failure['problem']}"
            )
            return None
        return record

    def software(self, row: Row) -> Record | None:
        """The record of `row` with its baseline, which the golden model is enough to check."""
        words = ["model", *row.arguments, "--baseline"]
        return self.kept(row, "software", [self._software], lambda: self._graphtide(row, words))

    def kept(
        self, row: Row, kind: str, needs: Iterable[object], measure: Callable[[], Record]
    ) -> Record | None:
        """What `measure` gives for `row`, saved until its arguments, graphs or `needs` change."""
        graphs = (self._data / word.rpartition("=")[2] for word in row.arguments)
        key = digest([*row.arguments, *filter(Path.is_file, graphs), *needs])
        path = self._folder / f"{row.name}.{kind}.json"
        try:
            saved = json.loads(path.read_text())
            current, record = saved["key"] == key, saved["record"]
        except (OSError, ValueError, KeyError, TypeError):
            current, record = False, None
        if not current and not self._only_saved:
            print(f"measuring {row.name}: {kind}", file=sys.stderr, flush=True)
            record = measure()
            self._folder.mkdir(parents=True, exist_ok=True)
            write_json(path, {"key": key, "record": record})
        elif not current and record:
            self._outdated.append(row.name)
        return record

    def _graphtide(self, row: Row, words: list[str]) -> Record:
        with tempfile.TemporaryDirectory() as folder:
            saved = Path(folder, "record.json")
            command = [sys.executable, "-m", "graphtide", *words, "--json", str(saved)]
            done = subprocess.run(
                command, cwd=self._data, stdin=subprocess.DEVNULL, capture_output=True, text=True
            )
            if done.returncode in (0, _FAILED) and saved.exists():
                return json.loads(saved.read_text())
        said = done.stderr.rpartition("error: ")[2].strip()
        error = InputError if done.returncode == _BAD_INPUT else ToolError
        raise error(f"row {row.name}: {said or f'ended with status {done.returncode}'}")

    def finished(self, table: str) -> str:
        """`table` with a note on outdated rows. Raises `FailedRows` if any did not match."""
        parts = [table, *self._failures]
        if self._outdated:
            names = ", ".join(dict.fromkeys(self._outdated))
            parts.append(f"Saved from other sources, arguments or graphs than today's: {names}.")
        if self._failures:
            raise FailedRows("\n\n".join(parts))
        return "\n\n".join(parts)
