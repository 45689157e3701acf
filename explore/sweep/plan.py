"""What a sweep file asks for. No dataset is read here."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...hdl import ConfigError
from ...hdl.config.design import flatten
from ...hdl.config.saved_files import read_toml
from ...hdl.config.settings import unknown
from ...run.options import Use, options_for
from ...streams import InputError
from ..conclusions.costs import COSTS
from .comparison import Comparison, spelled

SWEEP_SCHEMA = 1
MOST_POINTS = 100_000

_TOP_KEYS = {
    "schema": int,
    "datasets": list,
    "seeds": list,
    "presets": list,
    "designs": list,
    "area": bool,
    "speedup_of": str,
    "run": dict,
    "set": dict,
    "compare": dict,
}
_DESIGN_KEYS = {"name": str, "base": str, "preset": str, "run": dict, "set": dict}
_DATASET_KEYS: dict[str, Any] = {"graph": str, "name": str}
_DATASET_KEYS |= {name: option.types for name, option in options_for(Use.DATASET).items()}
_RUN_KEYS = {name: option.types for name, option in options_for(Use.SWEEP).items()}
_PARAMETER = "parameters."


@dataclass(frozen=True)
class Design:
    """A `preset` with its changed `settings`, and any options of the `run` that are its own."""

    preset: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    run: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    """One combination. `design` and `work` hold the choices that name it in tables.

    `keywords` are those of `graphtide.compare`, with the `graph`. `own_run` has the options of
    `[run]` that differ between named designs.
    """

    design: Mapping[str, object]
    work: Mapping[str, object]
    preset: str
    settings: Mapping[str, Any]
    keywords: Mapping[str, Any]
    own_run: Mapping[str, object] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, object]:
        """All the choices that name it."""
        return {**self.design, **self.work}


@dataclass(frozen=True)
class Plan:
    """Every combination, and what is done besides running each.

    Attributes:
        first_sizes: Whether the file states its `schema`, as those of release 0.1 did.
    """

    choices: list[Choice]
    comparison: Comparison | None
    area: bool
    baseline: bool
    first_sizes: bool


def read_plan(file: Path) -> Plan:
    """The sweep in `file`."""
    table = read_toml(file, SWEEP_SCHEMA, keep_schema=True)
    try:
        _check_keys("key", table, _TOP_KEYS)
        run = flatten(table.get("run", {}))
        _check_keys("run option", {"baseline": run.get("baseline", False)}, {"baseline": bool})
        baseline = run.pop("baseline", False)
        choices = list(_choices(table, run))
        if not choices:
            raise InputError("the grid is empty; it needs `datasets`, and no empty list")
        comparison = _comparison(table, [choice.labels for choice in choices])
    except (ConfigError, InputError) as error:
        raise InputError(f"{file}: {error}") from None
    return Plan(choices, comparison, table.get("area", True), baseline, "schema" in table)


def _choices(table: Mapping[str, Any], run: Mapping[str, Any]) -> Iterator[Choice]:
    seeds = table.get("seeds", [1])
    if not all(type(seed) is int and seed >= 0 for seed in seeds):
        raise InputError(f"seeds must be whole numbers from 0, not {seeds}")
    designs, datasets = list(_designs(table, run)), _datasets(table.get("datasets", []))
    overridden = {key for _, design in designs for key in design.run}
    works = _combinations(run)
    _check_size(len(datasets) * len(works) * len(seeds) * len(designs))
    for (name, described), options, seed, (labels, design) in itertools.product(
        datasets.items(), works, seeds, designs
    ):
        shown = {key: value for key, value in options.items() if key not in overridden}
        keywords = described | _keywords({**options, **design.run}) | {"seed": seed}
        own = {key: value for key, value in options.items() if key in overridden} | {**design.run}
        work = {"dataset": name, **shown, "seed": seed}
        yield Choice(labels, work, design.preset, design.settings, keywords, own)


def _datasets(entries: Sequence[object]) -> dict[str, dict[str, Any]]:
    """Each by its name, which is numbered if an earlier one has it."""
    datasets, seen = {}, Counter[str]()
    for entry in entries:
        described: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"graph": entry}
        _check_keys("dataset key", described, _DATASET_KEYS)
        if "graph" not in described:
            raise InputError(f"the dataset {entry} has no `graph`")
        name = stem = described.pop("name", described["graph"])
        while name in datasets:
            seen[stem] += 1
            name = f"{stem} ({seen[stem] + 1})"
        datasets[name] = described
    return datasets


def _designs(
    table: Mapping[str, Any], run: Mapping[str, Any]
) -> Iterator[tuple[dict[str, object], Design]]:
    """Each design with the choices that name it."""
    presets, shared = list(map(str, table.get("presets", ["small"]))), flatten(table.get("set", {}))
    if "designs" not in table:
        for preset, changes in itertools.product(presets, _combinations(shared)):
            yield {"preset": preset, **changes}, Design(preset, changes)
        return
    if len(presets) != 1:
        raise InputError("with [[designs]], `presets` names one preset; a design may give its own")
    axes = [key for key, value in (*shared.items(), *run.items()) if _is_axis(value)]
    named = _named_designs(table["designs"], Design(presets[0]))
    for (name, design), changes in itertools.product(named.items(), _combinations(shared)):
        if both := [key for key in axes if key in design.settings or key in design.run]:
            raise InputError(f"the design {name!r} sets {both[0]}, which is also an axis")
        labels = {"design": name} | {key: changes[key] for key in changes if key in axes}
        yield labels, Design(design.preset, {**changes, **design.settings}, design.run)


def _named_designs(entries: Sequence[object], plain: Design) -> dict[str, Design]:
    named: dict[str, Design] = {}
    for entry in entries:
        if not (isinstance(entry, dict) and "name" in entry):
            raise InputError(f"each of [[designs]] is a table with a `name`, unlike {entry!r}")
        own = {key: value for key, value in entry.items() if key in _DESIGN_KEYS}
        _check_keys("design key", own, _DESIGN_KEYS)
        settings = flatten({key: entry[key] for key in entry if key not in own})
        if (name := own["name"]) in named:
            raise InputError(f"two designs are called {name!r}")
        if "base" in own and own["base"] not in named:
            raise InputError(f"the base of {name!r} must be an earlier design, not {own['base']!r}")
        base = named[own["base"]] if "base" in own else plain
        named[name] = Design(
            own.get("preset", base.preset),
            {**base.settings, **flatten(own.get("set", {})), **settings},
            {**base.run, **flatten(own.get("run", {}))},
        )
    return named


def _keywords(run: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {k.removeprefix(_PARAMETER): v for k, v in run.items() if k.startswith(_PARAMETER)}
    plain = {key: value for key, value in run.items() if not key.startswith(_PARAMETER)}
    _check_keys("run option", plain, _RUN_KEYS)
    return plain | {"parameters": parameters}


def _comparison(
    table: Mapping[str, Any], labels: Sequence[Mapping[str, object]]
) -> Comparison | None:
    reference = flatten(table.get("compare", {}))
    if not reference:
        if "compare" in table or "speedup_of" in table:
            raise InputError('a speed-up needs the reference in [compare], such as update = "core"')
        return None
    for key, value in reference.items():
        if key not in labels[0]:
            raise InputError(f"in [compare]: {unknown('choice of this sweep', key, labels[0])}")
        if not any(each[key] == value for each in labels):
            known = ", ".join(dict.fromkeys(spelled(each[key]) for each in labels))
            raise InputError(f"in [compare]: no point has {key} = {value!r}; they have {known}")
    cost = table.get("speedup_of", Comparison.cost)
    if cost not in COSTS:
        raise InputError(f"in speedup_of: {unknown('column', cost, COSTS)}")
    return Comparison(reference, cost)


def _is_axis(value: object) -> bool:
    return isinstance(value, list) and len(value) != 1


def _combinations(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every combination of a table's values; a list gives one choice for each item."""
    axes, count = [value if isinstance(value, list) else [value] for value in table.values()], 1
    for axis in axes:
        _check_size(count := count * len(axis))
    return [dict(zip(table, chosen, strict=True)) for chosen in itertools.product(*axes)]


def _check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(f"the grid has more than {MOST_POINTS:,} points")


def _check_keys(kind: str, table: Mapping[str, object], types: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key not in types:
            raise InputError(unknown(kind, key, types))
        wanted = types[key] if isinstance(types[key], tuple) else (types[key],)
        if type(value) not in wanted:
            raise InputError(f"{key} must be of type {wanted[0].__name__}, not {value!r}")
