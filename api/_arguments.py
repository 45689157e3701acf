"""From Python's arguments to a run's, and from its results to Python's."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from os import PathLike
from typing import Any

from .hdl import Config, ConfigError
from .hdl.config.settings import unknown
from .run.listings import named_edges
from .run.options import RunOptions
from .run.result import RunResult
from .streams import InputError, Workload


def design_of(config: Config | None) -> Config:
    """`config`, or `small` without one."""
    if config is not None and not isinstance(config, Config):
        raise ConfigError(f"config must be a Config, such as preset('tiny'), not {config!r}")
    return config or Config()


def split_keywords(
    keywords: Mapping[str, Any], reader: Callable[..., object], *own: str
) -> tuple[RunOptions, dict[str, Any]]:
    """The run's options, and the keywords for `reader`. The caller has its `own` as well."""
    for_the_run = {each.name for each in fields(RunOptions)}
    for_the_input = inspect.signature(reader).parameters.keys() - {"graph", "path_weights", "named"}
    known = sorted({*for_the_run, *for_the_input, *own})
    for name in keywords:
        if name not in known:
            raise InputError(unknown("keyword", name, known))
    run = RunOptions(**{name: value for name, value in keywords.items() if name in for_the_run})
    return run, {name: value for name, value in keywords.items() if name not in for_the_run}


def recorded(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The `inputs` as a record shows them: a graph by its path, or else by its type."""
    shown = dict(inputs)
    for name in ("graph", "initial"):
        if (given := inputs.get(name)) is not None:
            is_named = isinstance(given, str | PathLike)
            shown[name] = str(given) if is_named else f"({type(given).__name__})"
    return shown


def edge_weights(result: RunResult, workload: Workload) -> dict[tuple[str, str], float]:
    """The weight of each stored (source, destination), by their names."""
    edges = named_edges(result, list(workload.labels))
    return {(src, dst): weight.item() for src, dst, weight in edges}
