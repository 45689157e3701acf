"""The update paths against each other, by batch size."""

from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from .tables import table
from .update_runs import BATCH_SIZES, PUBLISHED, SMALL, STREAMS, cycles_per_event, opening

_COLUMNS = [(SMALL, path) for path in ("core", "usc", "hau", "auto")] + [(PUBLISHED, "hau")]


def run(data: Path) -> str:
    """Cycles an event: the four paths on `small`, and `hau` on the published design."""
    heading = ("Stream", "Batch", "`core`", "`usc`", "`hau`", "`auto`", "Published `hau`")
    ratios = ("`core` / `hau`", "`core` / published", "Published / `hau`")
    return table((*heading, *ratios), (row for size in BATCH_SIZES for row in _rows(data, size)))


def _rows(data: Path, size: int) -> Iterator[list[object]]:
    costs = {
        name: [cycles_per_event(opening(data, name, size, *column)) for column in _COLUMNS]
        for name in STREAMS
    }
    costs["**geometric mean**"] = [*map(geometric_mean, zip(*costs.values(), strict=True))]
    for name, (core, usc, hau, auto, published) in costs.items():
        ratios = (core / hau, core / published, published / hau)
        yield [name, size, core, usc, hau, auto, published, *ratios]
