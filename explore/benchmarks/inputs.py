"""The workloads, and the files that they read."""

import csv
import shlex
import tomllib
from dataclasses import dataclass
from pathlib import Path

from ...streams import InputError

WORKLOADS = Path(__file__).with_name("workloads.tsv")
DOWNLOADS: dict[str, str] = tomllib.loads(WORKLOADS.with_name("downloads.toml").read_text())
"""Where to get each file, by its path from the folder of graphs."""

_ALLOWED = {
    "kind": ("steady", "latency", "repair", "ranks", "paths"),
    "counts": ("update", "compute", "later"),
}


@dataclass(frozen=True)
class Workload:
    """The `arguments` of a `graphtide run`, the table that it is in, and the cycles that count."""

    name: str
    kind: str
    counts: str
    arguments: tuple[str, ...]


def read_workloads(path: Path = WORKLOADS) -> dict[str, Workload]:
    """The rows of a tab-separated file, by name."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
        raise InputError(f"{path}: {reason}") from None
    reader = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    if not {"name", "counts", "arguments"} <= set(reader.fieldnames or ()):
        raise InputError(f"{path}: line 1 must have name, counts and arguments, with tabs between")
    found: dict[str, Workload] = {}
    for cells in reader:
        try:
            workload = _workload({"kind": "steady"} | cells)
            if found.setdefault(workload.name, workload) is not workload:
                raise ValueError(f"there is a row called {workload.name} already")
        except ValueError as error:
            raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    if not found:
        raise InputError(f"{path}: no rows")
    return found


def _workload(cells: dict[str, str]) -> Workload:
    if None in (*cells, *cells.values()):
        raise ValueError("its cells are not those of line 1")
    for column, allowed in _ALLOWED.items():
        if cells[column] not in allowed:
            raise ValueError(f"{column} is one of {', '.join(allowed)}, not {cells[column]!r}")
    arguments = tuple(shlex.split(cells["arguments"]))
    return Workload(cells["name"], cells["kind"], cells["counts"], arguments)
