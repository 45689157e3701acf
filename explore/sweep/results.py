"""A sweep's outcomes as a table."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

from ...run.summary import Summary, batch_cycles, total
from ...streams.names import for_csv
from ..conclusions.times import Times
from .folder import Saved
from .grid import Point

# A six-transistor RAM cell against a four-transistor NAND2.
NAND2_PER_RAM_BIT = 1.5

_TOTALS = ("events", "update_cycles", "compute_cycles", "edges_traversed")
_COSTS = ("hardware_seconds", "host_seconds", "dram_energy_uj")


@dataclass(frozen=True)
class Outcome:
    """A point with the record of its run, and the size of its design if that was measured.

    `earlier` is its run by an earlier state of the source, and `kept` says that `record` is that.
    """

    point: Point
    record: Summary
    size: Summary | None
    earlier: Saved | None = None
    kept: bool = False

    @property
    def problem(self) -> str | None:
        """Why the point has no matching run, or no area."""
        if self.record.get("failure"):
            return "batch {batch}: {problem}".format(**self.record["failure"])
        return self.record.get("error") or (self.size or {}).get("error")

    @property
    def cycles(self) -> int:
        """All that the chip spent on the batches."""
        return _cycles(self.record)

    @property
    def hardware_seconds(self) -> float:
        """Those cycles at `top.mhz`."""
        return Times.of(self.record).hardware

    @property
    def host_seconds(self) -> float | None:
        """The driver's time for all batches, which release 0.1 measured only in part."""
        seconds = [batch.get("host_seconds") for batch in self.record["batches"]]
        return None if None in seconds else sum(seconds)

    @property
    def dram_energy_uj(self) -> float | None:
        """The memory's energy, if it is a DRAM device."""
        return self.record.get("dram_energy_uj")

    @property
    def area(self) -> float | None:
        """Logic and RAM together, estimated in NAND2 equivalents."""
        if not self.size or "error" in self.size:
            return None
        return self.size["nand2"] + NAND2_PER_RAM_BIT * self.size["memory_bits"]

    def row(self) -> dict[str, object]:
        """The point's choices and results. Only `host_seconds` and file names vary by machine."""
        row = {**self.point.design, **self.point.work, "match": self.record.get("match", False)}
        if row["match"]:
            row |= {name: self.record[name] for name in ("vertices", "edges")}
            row |= {name: total(self.record, name) for name in _TOTALS} | {"cycles": self.cycles}
        if self.size and self.area:
            row |= {name: self.size[name] for name in ("nand2", "memory_bits")}
        key = self.earlier.key if self.earlier and self.kept else self.point.key
        saved = "" if "error" in self.record else f"points/{key}.json"
        row |= {"problem": self.problem or "", "record": saved}
        if row["match"]:
            costs = {name: getattr(self, name) for name in _COSTS}
            row |= {name: float(f"{cost:.9g}") for name, cost in costs.items() if cost is not None}
        if self.kept:
            row["from_earlier_source"] = True
        elif self.earlier:
            row["earlier_cycles"] = _cycles(self.earlier.record)
            row["earlier_record"] = f"points/{self.earlier.key}.json"
        return row


def _cycles(record: Summary) -> int:
    return sum(map(batch_cycles, record["batches"]))


def columns(rows: Sequence[dict[str, object]]) -> list[str]:
    """The headings of `rows`, in the order of the fullest."""
    return list({name: None for row in sorted(rows, key=len, reverse=True) for name in row})


def to_csv(outcomes: Sequence[Outcome]) -> str:
    """A row for each outcome."""
    rows = [outcome.row() for outcome in outcomes]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: for_csv(str(cell)) for name, cell in row.items()} for row in rows)
    return text.getvalue()


def pareto_front(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The points that no other beats on one measure without losing on the other, left to right."""
    front: list[tuple[float, float]] = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front
