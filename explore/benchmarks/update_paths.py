"""The update paths against each other, by batch size and by number of tiles."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import geometric_mean

from ...golden import AbrSettings, Scheduler, cad
from ...hdl import Config, preset
from ...sim_tb.result import BatchResult
from .compute_runs import table
from .update_runs import STREAMS, checked, cycles_per_event, stream, update_only

BATCH_SIZES = (100, 1_000, 10_000, 100_000)
PREFIX = 5_000  # events of each stream, or one batch if that is more
SMALL = preset("small")
PUBLISHED = update_only("published")
MESHES = {
    1: update_only("published", columns=1, rows=1),
    4: PUBLISHED,
    16: update_only("paper"),
}


def run(data: Path) -> str:
    """Cycles an event by batch size, ABR's choice, and cycles an event by mesh."""
    return "\n\n".join((by_batch_size(data), abr_choices(data), by_tiles(data)))


@cache
def measure(data: Path, name: str, size: int, config: Config, path: str) -> list[BatchResult]:
    """One run. Where ABR never reorders, `auto` is the `hau` run and is not simulated again."""
    workload = stream(data, name, size, max(size, PREFIX))
    scheduler = Scheduler()
    if path == "auto" and all(scheduler.decide(b).path == "hau" for b in workload.batches):
        return measure(data, name, size, config, "hau")
    return checked(workload, config, path)


def by_batch_size(data: Path) -> str:
    """The four paths on `small`, and `hau` on the published design."""
    columns = [(SMALL, path) for path in ("core", "usc", "hau", "auto")] + [(PUBLISHED, "hau")]

    def rows() -> Iterator[list[object]]:
        for size in BATCH_SIZES:
            costs = {
                name: [cycles_per_event(measure(data, name, size, *column)) for column in columns]
                for name in STREAMS
            }
            costs["geometric mean"] = [*map(geometric_mean, zip(*costs.values(), strict=True))]
            for name, (core, usc, hau, auto, published) in costs.items():
                ratios = (core / hau, core / published, published / hau)
                yield [name, size, core, usc, hau, auto, published, *ratios]

    heading = ("Stream", "Batch", "core", "usc", "hau", "auto", "published hau")
    return table((*heading, "core / hau", "core / published", "published / hau"), rows())


def abr_choices(data: Path) -> str:
    """For each stream's first batch: the path its CAD calls for, and how the paths compare."""
    abr = AbrSettings()
    rows = []
    for size in BATCH_SIZES[-2:]:
        for name in STREAMS:
            degree = cad(stream(data, name, size, size).batches[0].events, abr.cutoff)
            usc = measure(data, name, size, SMALL, "usc")
            ratios = [
                cycles_per_event(usc) / cycles_per_event(measure(data, name, size, config, "hau"))
                for config in (SMALL, PUBLISHED)
            ]
            choice = "usc" if degree >= abr.threshold else "hau"
            sort = 1e9 * (usc[0].update_host_seconds or 0) / usc[0].events
            rows.append([name, size, round(degree), choice, *ratios, round(sort)])
    heading = ("Stream", "Batch", "CAD", "ABR picks", "usc / hau", "usc / published hau")
    return table((*heading, "Host sort, ns an event"), rows)


def by_tiles(data: Path) -> str:
    """Geometric means over the streams on the published design, in one batch of `PREFIX` events."""
    rows = []
    for tiles, config in MESHES.items():
        core, usc, hau, auto = (
            geometric_mean(
                cycles_per_event(measure(data, n, PREFIX, config, path)) for n in STREAMS
            )
            for path in ("core", "usc", "hau", "auto")
        )
        rows.append([tiles, core, usc, hau, auto, core / hau])
    return table(("Tiles", "core", "usc", "hau", "auto", "core / hau"), rows, names=0)
