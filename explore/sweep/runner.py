"""Running a grid's unfinished points on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from ...hdl import Config
from ...run.record import Record
from ...sim_tb.added_programs import pack_programs
from ...toolchain.tools import ToolError
from . import jobs
from .folder import INPUTS_KEY, Folder
from .grid import Grid, design_key
from .results import Outcome

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10


def run_sweep(
    grid: Grid,
    folder: Folder,
    *,
    keep_earlier: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> list[Outcome]:
    """The outcome of every point, in the grid's order.

    Each result is saved in `folder` as it arrives, and is not computed again by a later call.
    A point that was refused or did not match is tried again. So is one that an earlier state of
    the source ran, unless `keep_earlier` is set.
    """
    folder.create()
    points = {point.key: point for point in grid.points}
    designs = {_area_key(point.config): point.config for point in grid.points if grid.area}
    found = {key: record for key in [*points, *designs] if (record := folder.finished(key))}
    earlier = {key: saved for key, point in points.items() if (saved := folder.earlier(point))}
    kept = earlier.keys() - found.keys() if keep_earlier else set()
    found |= {key: earlier[key].record for key in kept}
    if unfinished := len(points) + len(designs) - len(found):
        notify(f"starting {unfinished} jobs; {len(found)} are already finished")
        with _connect(scheduler, min(workers or os.cpu_count() or 1, unfinished)) as client:
            submit = partial(client.submit, jobs.attempt, pack_programs())
            futures = _submit(client, submit, grid, skip=set(found))
            futures |= {
                submit(jobs.measure_area, config, key=key, priority=-1): key
                for key, config in designs.items()
                if key not in found
            }
            for key, record in _results(futures):
                found[key] = record
                if "error" not in record:
                    inputs = {INPUTS_KEY: points[key].inputs_key} if key in points else {}
                    folder.save(key, record | inputs)
                notify(f"{len(found)} of {len(points) + len(designs)} jobs are finished")
    return [
        Outcome(p, found[p.key], found.get(_area_key(p.config)), earlier.get(p.key), p.key in kept)
        for p in grid.points
    ]


def _area_key(config: Config) -> str:
    return f"area-{design_key(config)}"


def _submit(
    client: "Client", submit: Callable[..., "Future"], grid: Grid, skip: set[str]
) -> dict["Future", str]:
    datasets: dict[str, Future] = {}
    futures = {}
    for point in grid.points:
        data = point.dataset
        if point.key in skip:
            continue
        if data.key not in datasets:
            datasets[data.key] = client.submit(jobs.unchanged, data.packed, key=f"data-{data.key}")
        arguments = (datasets[data.key], data.inputs, point.config, point.files, point.options)
        futures[submit(jobs.simulate, *arguments, key=f"point-{point.key}")] = point.key
    return futures


def _results(futures: dict["Future", str]) -> Iterator[tuple[str, Record]]:
    from distributed import KilledWorker, as_completed

    for future in as_completed(futures):
        try:
            yield futures[future], future.result()
        except KilledWorker:
            yield futures[future], {"error": "every worker that took this job died"}


@contextmanager
def _connect(scheduler: str | None, workers: int) -> Iterator["Client"]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise ToolError(
            "sweeps need Dask: run `pip install '.[sweep]'` in graphtide's folder"
        ) from None
    if scheduler is None:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        with cluster, Client(cluster) as client:
            yield client
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ToolError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client
