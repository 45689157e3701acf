"""Edges per lane per cycle of the compute engine on `small`, beside its limits."""

from dataclasses import replace
from pathlib import Path

from ...streams import load_workload
from .compute_runs import LANE_USE_HEADING, RMAT, busiest_source, compute_only, lane_use_rows
from .tables import table

GRAPHS = {
    "Facebook": ("static/facebook_combined.txt", True),
    "wiki-Vote": ("static/wiki-Vote.txt.gz", None),
    "Epinions": ("static/soc-Epinions1.txt.gz", None),
    "Rome": ("static/rome99.gr", None),
}


def run(data: Path) -> str:
    """Five algorithms on R-MAT and on each real graph."""
    config = compute_only("small")
    rows = lane_use_rows("R-MAT", load_workload(RMAT, static=True), config)
    for name, (path, undirected) in GRAPHS.items():
        workload = load_workload(data / path, static=True, undirected=undirected)
        rows += lane_use_rows(name, replace(workload, source=busiest_source(workload)), config)
    return table(LANE_USE_HEADING, rows, names=2)
