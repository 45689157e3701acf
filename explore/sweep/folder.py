"""The records in a sweep's folder, whichever source made them. None is ever deleted."""

import json
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...hdl.config.design import flatten, saved_config
from ...run.options import RunOptions
from ...run.record import Record, write_json
from .grid import Grid, Point, without_paths
from .released import released_key

# The key of a point's record that holds `Point.inputs_key`. Release 0.1 did not write it.
INPUTS_KEY = "sweep_inputs"


@dataclass(frozen=True)
class Saved:
    """A record, and the key that names its file."""

    key: str
    record: Record


class Folder:
    """What a sweep's folder held when it was opened. It need not exist yet.

    Attributes:
        begun_by_release: Whether release 0.1 ran any of its points.
    """

    def __init__(self, path: Path) -> None:
        self._points = path / "points"
        files = sorted(self._points.glob("*.json"), key=lambda file: -file.stat().st_mtime_ns)
        self._finished = {file.stem: record for file in files if (record := _finished(file))}
        self._runs: dict[Hashable, list[Saved]] = defaultdict(list)
        self.begun_by_release = False
        defaults = saved_config({}).settings()
        for key, record in self._finished.items():
            if "config" in record:
                self.begun_by_release |= INPUTS_KEY not in record
                choices = _choices(defaults | record["config"], record["options"])
                self._runs[choices].append(Saved(key, record))

    def finished(self, key: str) -> Record | None:
        """The record of a job that needs no second try."""
        return self._finished.get(key)

    def earlier(self, point: Point) -> Saved | None:
        """The latest matching run of `point` that another state of the source made."""
        for saved in self._runs.get(_choices(point.config.settings(), asdict(point.options)), ()):
            if INPUTS_KEY in saved.record:
                same_inputs = saved.record[INPUTS_KEY] == point.inputs_key
            else:
                same_inputs = saved.key == released_key(saved.record, point.dataset.key)
            if same_inputs and saved.key != point.key:
                return saved
        return None

    def notes(self, grid: Grid, *, keep_earlier: bool) -> list[str]:
        """What to tell a user who goes on with `grid` here after the source has changed."""
        notes = []
        if self.begun_by_release:
            notes.append(
                "Release 0.1 began this folder, so its presets stay as that release had them. "
                "For today's presets, use a new folder."
            )
        if stale := sum(not self.finished(p.key) and bool(self.earlier(p)) for p in grid.points):
            fate = (
                "They are kept as they are, and marked in the column `from_earlier_source`."
                if keep_earlier
                else "They are run again, so that all rows can be compared; their records stay, "
                "and the column `earlier_cycles` shows them. --keep-earlier uses them as they are."
            )
            notes.append(
                f"Earlier RTL, firmware or memory models finished {stale} of the "
                f"{len(grid.points)} points. {fate}"
            )
        return notes

    def create(self) -> None:
        """Make the folder, so that a failure to do so comes before any work."""
        self._points.mkdir(parents=True, exist_ok=True)

    def save(self, key: str, record: Record) -> None:
        """Write a job's record."""
        write_json(self._points / f"{key}.json", record)


def _finished(file: Path) -> Record | None:
    try:
        record = json.loads(file.read_bytes())
    except ValueError:
        return None
    return record if isinstance(record, dict) and record.get("match", "nand2" in record) else None


def _choices(settings: Mapping[str, Any], options: Mapping[str, Any]) -> Hashable:
    """A run's settings and options, in a form that is the same before and after JSON."""
    chosen = without_paths(settings) | flatten(asdict(RunOptions()) | dict(options))
    return frozenset((k, tuple(v) if isinstance(v, list) else v) for k, v in chosen.items())
