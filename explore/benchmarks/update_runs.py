"""What the update benchmarks share."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...hdl import Config, preset
from ...hdl.config.design import saved_config
from ...run.loop import RunOptions, compare
from ...run.result import BatchResult, RunResult
from ...streams import Workload, load_workload

STREAMS = {
    "CollegeMsg": "temporal/CollegeMsg.txt.gz",
    "Digg": "temporal/out.munmun_digg_reply",
    "MathOverflow": "temporal/sx-mathoverflow.txt.gz",
}
BATCH_SIZES = (100, 1_000, 10_000, 100_000)
OPENING = 20_000


def update_only(name: str, **settings: object) -> Config:
    """A preset without its compute engine, and with `settings` of the update engine changed."""
    changes = {f"update.{key}": value for key, value in settings.items()}
    return preset(name).with_settings({"compute.enabled": False, **changes})


SMALL = preset("small")
UNPIPELINED: dict[str, object] = {
    key: saved_config({}).settings()[key]
    for key in ("update.index_capacity", "update.tasks_in_flight")
}
"""The settings that take the pipeline out of `small`, with the sizes that suit what is left."""
PUBLISHED = update_only("published")


def stream(data: Path, name: str, batch_size: int = 10_000, limit: int | None = None) -> Workload:
    """One of `STREAMS`, or its first `limit` events."""
    return load_workload(data / STREAMS[name], batch_size=batch_size, limit=limit)


def matched(workload: Workload, config: Config, **options: Any) -> RunResult:
    """A run with `options`, which must match the model."""
    result = compare(workload, config, RunOptions(**options))
    if not result.match:
        raise RuntimeError(f"with {options}, the hardware left the model in {result.failure}")
    return result


def checked(workload: Workload, config: Config, path: str) -> list[BatchResult]:
    """The batches of a matched run of updates alone."""
    return list(matched(workload, config, algorithm="none", update=path).batches)


@cache
def opening(
    data: Path, name: str, batch_size: int, config: Config, path: str, events: int = OPENING
) -> list[BatchResult]:
    """A run of a stream's first `events`, or of one batch if that is more."""
    return checked(stream(data, name, batch_size, max(batch_size, events)), config, path)


def cycles_per_event(batches: Sequence[BatchResult]) -> float:
    """From each batch's start to the end of its write-back."""
    return sum(batch.update_cycles or 0 for batch in batches) / sum(b.events for b in batches)


def total(batches: Sequence[BatchResult], counter: str) -> int:
    """A counter, summed over tiles and batches."""
    return sum(int(np.sum((batch.update_counters or {})[counter])) for batch in batches)
