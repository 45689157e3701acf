"""What `run` and `model` print and write when they end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..explore.baseline import time_baseline
from ..run.cautions import cautions
from ..run.listings import edge_lines, value_lines
from ..run.loop import RunOptions, RunResult
from ..run.record import Record, make_record, write_json
from ..run.sources import LiveSource, Source
from ..toolchain.files import write_whole
from .display import counted, say
from .verdict import show_conclusions, show_reach, show_verdict

# The conclusions are drawn from the record, which holds every batch in memory.
_MOST_LIVE_BATCHES_CONCLUDED = 1000


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The files that were asked for, and whether the software baseline was."""

    values: Path | None
    edges: Path | None
    json: Path | None
    report: Path | None
    baseline: bool

    def files(self) -> dict[str, Path]:
        """Each file by its option."""
        return {f"--{name}": path for name, path in vars(self).items() if isinstance(path, Path)}

    def deliver(
        self,
        result: RunResult,
        source: Source,
        options: RunOptions,
        inputs: Mapping[str, Any],
        replay: Sequence[str],
    ) -> None:
        """Write the files, and print the conclusions and the verdict."""
        workload, more, concluded = source.workload, {}, True
        if isinstance(source, LiveSource):
            more["out_of_order"] = late = source.stream.out_of_order
            if late:
                say(f"\n{counted(late, 'event', 'events')} arrived out of order in time.")
            concluded = len(result.batches) <= _MOST_LIVE_BATCHES_CONCLUDED
        if self.values:
            write_whole(self.values, value_lines(result, workload, options.algorithm, self.values))
        if self.edges:
            write_whole(self.edges, edge_lines(result, workload, self.edges))
        software = None
        try:
            if self.baseline:
                software = time_baseline(workload, options, result)
        finally:  # A baseline that fails or is interrupted must not cost the run its record.
            if concluded or self.json or self.report:
                record = make_record(result, workload.reading, options, inputs, software) | more
                show_conclusions(record)
            show_reach(result, list(cautions(result, options, inputs)))
            show_verdict(result, replay)
            if self.json or self.report:
                self._save(record, replay)

    def _save(self, record: Record, replay: Sequence[str]) -> None:
        if self.json:
            write_json(self.json, record)
        if self.report:
            from ..explore.report.run_page import run_page  # Matplotlib is slow to import

            write_whole(self.report, run_page(record, replay))
