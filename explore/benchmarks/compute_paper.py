"""Edges per lane per cycle of the compute engine at the published size. The build is long."""

from pathlib import Path

from ...streams import load_workload
from .compute_runs import LANE_USE_HEADING, RMAT, compute_only, lane_use_rows
from .tables import table


def run(data: Path) -> str:
    """PageRank on R-MAT, with 128 lanes."""
    workload = load_workload(RMAT, static=True)
    rows = lane_use_rows("R-MAT", workload, compute_only("paper"), ["pagerank"])
    return table(LANE_USE_HEADING, rows, names=2)
