"""The update paths on meshes of 1, 4 and 16 tiles. The largest is slow to build and to run."""

from pathlib import Path
from statistics import geometric_mean

from .tables import table
from .update_runs import PUBLISHED, STREAMS, cycles_per_event, opening, update_only

BATCH_SIZE = 10_000
MESHES = (update_only("published", columns=1, rows=1), PUBLISHED, update_only("paper"))


def run(data: Path) -> str:
    """Cycles an event on the published design: geometric means over each stream's first batch."""
    rows = []
    for config in MESHES:
        core, usc, hau, auto = (
            geometric_mean(
                cycles_per_event(opening(data, name, BATCH_SIZE, config, path, BATCH_SIZE))
                for name in STREAMS
            )
            for path in ("core", "usc", "hau", "auto")
        )
        rows.append([config.update.tiles, core, usc, hau, auto, core / hau])
    return table(("Tiles", "`core`", "`usc`", "`hau`", "`auto`", "`core` / `hau`"), rows, names=0)
