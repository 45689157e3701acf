"""Reading a sweep file into its points. Everything is checked here, before any build starts."""

import itertools
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ... import firmware, hdl, sim_tb
from ...hdl import Config, ConfigError, preset
from ...hdl.config.design import flatten, names_file, with_files_in
from ...hdl.config.migrations import first_sizes
from ...hdl.config.saved_files import read_toml
from ...hdl.config.settings import unknown
from ...hdl.memory.device import load_device
from ...run.hardware import check_supported, with_algorithm
from ...run.options import RunOptions, Use, options_for, split_choices
from ...streams import InputError, Workload, load_workload
from ...toolchain.cache import digest, source_digest

SWEEP_SCHEMA = 1

_TOP_KEYS = {
    "schema": int,
    "datasets": list,
    "seeds": list,
    "presets": list,
    "area": bool,
    "run": dict,
    "set": dict,
}
_DATASET_KEYS: dict[str, Any] = {"graph": str, "name": str}
_DATASET_KEYS |= {name: option.types for name, option in options_for(Use.DATASET).items()}
_RUN_KEYS = {name: option.types for name, option in options_for(Use.SWEEP).items()}
_PARAMETER = "parameters."


@dataclass(frozen=True)
class Dataset:
    """A workload that has been read, packed to travel to a worker, and how it was made."""

    inputs: Mapping[str, object]
    integer_weights: bool
    undirected: bool
    packed: bytes
    key: str


@dataclass(frozen=True)
class Point:
    """One run. `design` and `work` hold the grid's choices that name it in tables.

    `files` holds the contents of each file that a setting names, by that setting.
    """

    design: Mapping[str, object]
    work: Mapping[str, object]
    config: Config
    files: Mapping[str, bytes]
    options: RunOptions
    dataset: Dataset

    @cached_property
    def inputs_key(self) -> str:
        """A hash of all that the point reads from the user's files."""
        return digest([self.dataset.key, *self.files.values()])

    @cached_property
    def key(self) -> str:
        """A name that changes whenever the result could."""
        choices = (without_paths(self.config.settings()), self.options)
        return digest([design_key(self.config), _memory_key(), *choices, self.inputs_key])


def without_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with no word of where their files lie, since only the contents count."""
    return {key: "a file" if names_file(value) else value for key, value in settings.items()}


def design_key(config: Config) -> str:
    """A name that changes with a design's hardware settings, its programs and the source."""
    return digest([_source_key(), config.hardware_key()])


@cache
def _source_key() -> str:
    folders = (Path(part.__path__[0]) for part in (hdl, firmware))
    return digest([version("graphtide"), source_digest(*folders)])


@cache
def _memory_key() -> str:
    """A hash of the simulated memories, which give cycles and energy but no area."""
    benches, design = Path(sim_tb.__path__[0]), Path(hdl.__path__[0])
    folders = (benches / "native", benches / "dram", design / "memory" / "devices")
    found = (path for folder in folders for path in sorted(folder.rglob("*")))
    return digest(path for path in found if path.suffix in (".py", ".cpp", ".h", ".toml"))


@dataclass(frozen=True)
class Grid:
    """The points of a sweep, and whether each design is also synthesised."""

    points: list[Point]
    area: bool


def read_grid(file: Path, *, as_released: bool = False) -> Grid:
    """The sweep in `file`. Paths of datasets and devices are relative to it.

    Its presets have the sizes of release 0.1 if it states its `schema`, or with `as_released`.
    """
    table = read_toml(file, SWEEP_SCHEMA, keep_schema=True)
    try:
        _check_keys("key", table, _TOP_KEYS)
        points = list(_points(table, file.parent, as_released or "schema" in table))
    except (ConfigError, InputError) as error:
        raise InputError(f"{file}: {error}") from None
    if not points:
        raise InputError(f"{file}: the grid is empty; it needs `datasets`, and no empty list")
    return Grid(points, table.get("area", True))


def _designs(
    table: dict[str, Any], folder: Path, as_released: bool
) -> Iterator[tuple[dict[str, object], Config, dict[str, bytes]]]:
    for name in map(str, table.get("presets", ["small"])):
        for changes in _choices(flatten(table.get("set", {}))):
            located = with_files_in(folder, changes)
            sizes = first_sizes(name) if as_released else {}
            config = preset(name).with_settings(sizes).with_settings(located)
            load_device(config.memory.device)
            files = {
                key: Path(path).read_bytes() for key, path in located.items() if names_file(path)
            }
            yield {"preset": name, **changes}, config, files


def _points(table: dict[str, Any], folder: Path, as_released: bool) -> Iterator[Point]:
    designs = list(_designs(table, folder, as_released))
    seeds = table.get("seeds", [1])
    if not all(type(seed) is int and seed >= 0 for seed in seeds):
        raise InputError(f"seeds must be whole numbers from 0, not {seeds}")
    read: dict[str, Dataset] = {}
    for entry, run, seed in itertools.product(
        table.get("datasets", []), _choices(flatten(table.get("run", {}))), seeds
    ):
        described = dict(entry) if isinstance(entry, dict) else {"graph": entry}
        _check_keys("dataset key", described, _DATASET_KEYS)
        if "graph" not in described:
            raise InputError(f"the dataset {entry} has no `graph`")
        name = described.pop("name", described["graph"])
        options, inputs = _split(run, seed)
        inputs = described | inputs
        reading = repr(options.for_reading(inputs))
        if reading not in read:
            read[reading] = _read(inputs, options, folder)
        options.check_direction(read[reading].undirected)
        work = {"dataset": name, **run, "seed": seed}
        for design, given, files in designs:
            fixed = "compute.algorithms" in design
            config = given if fixed else with_algorithm(given, options.algorithm)
            check_supported(config, options, integer_weights=read[reading].integer_weights)
            yield Point(design, work, config, files, options, read[reading])


def _split(run: Mapping[str, Any], seed: int) -> tuple[RunOptions, dict[str, Any]]:
    parameters = {k.removeprefix(_PARAMETER): v for k, v in run.items() if k.startswith(_PARAMETER)}
    run = {key: value for key, value in run.items() if not key.startswith(_PARAMETER)}
    _check_keys("run option", run, _RUN_KEYS)
    return split_choices(run | {"parameters": parameters, "seed": seed})


def _read(inputs: dict[str, Any], options: RunOptions, folder: Path) -> Dataset:
    located = {
        key: folder / value if key in ("graph", "initial") and (folder / value).exists() else value
        for key, value in inputs.items()
    }
    workload = load_workload(**options.for_reading(located))
    packed, key = pickle.dumps(workload), digest(_contents(workload))
    return Dataset(inputs, workload.integer_weights, workload.undirected, packed, key)


def _contents(workload: Workload) -> Iterator[object]:
    yield workload.vertices, workload.undirected, workload.source, workload.static
    yield from workload.named.items()
    for events in (workload.initial, *(batch.events for batch in workload.batches)):
        yield from (part.tobytes() for part in (events.keys(), events.weight, events.delete))


def _choices(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of a table's values; a list gives one choice for each item."""
    axes = [value if isinstance(value, list) else [value] for value in table.values()]
    return [dict(zip(table, chosen, strict=True)) for chosen in itertools.product(*axes)]


def _check_keys(kind: str, table: Mapping[str, object], types: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key not in types:
            raise InputError(unknown(kind, key, types))
        wanted = types[key] if isinstance(types[key], tuple) else (types[key],)
        if type(value) not in wanted:
            raise InputError(f"{key} must be of type {wanted[0].__name__}, not {value!r}")
