"""Opening what earlier releases saved.

Configurations, records, sweep folders and checkpoints have kept their layouts. What differs is the
table of settings in each: earlier releases had a switch for each improvement, and no `top.design`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

_FIRST_SWITCHES = ("update.hybrid", "update.cache_writes", "update.feeder")
_LATER_SWITCHES = ("update.change_log", "update.shared_pool", "update.pipeline")
REMOVED_SETTINGS = dict.fromkeys((*_FIRST_SWITCHES, *_LATER_SWITCHES), "top.design")
"""The successor of each setting that is gone."""

# These left hardware out. They are now switches of the improved machine, set at run time.
_COMPUTE_SWITCHES = tuple(
    f"compute.{name}" for name in ("binning", "packing", "gradual_start", "adaptive_repair")
)
_OF_THE_IMPROVED = (
    *(f"update.{name}" for name in ("index_capacity", "tasks_in_flight", "waiting_tasks")),
    *("update.grouping", "compute.bins", "compute.bin_depth", *_COMPUTE_SWITCHES),
)
_NOW_IMPROVED = "a design that is neither machine: it is now the improved one of the same sizes"
_NOW_THE_BOARD = "a board's earlier design: it is now the published machine, as today's board is"
_BOARD = {"top.clock_gating": False, "update.hybrid": False, "update.tasks_in_flight": 1}
_FIRST_SOURCE = "57b6b5c55a1c1167ba565e2f"
_FIRST_AT_RUN_TIME = (
    *("balancing", "exact_prefetch", "zero_stall_atomics", "update_scheduling"),
    *("segmenting", "clustering"),
)


def migrated(settings: Mapping[str, Any], start: str = "improved") -> tuple[dict[str, Any], str]:
    """`settings` in today's terms, and what became of a design that is neither machine.

    Such a design becomes the improved machine of the same sizes, and a board's the published one.
    `start` is the design of the preset that `settings` change.
    """
    telling = {*REMOVED_SETTINGS, *(_OF_THE_IMPROVED if start == "published" else ())}
    if "top.design" in settings or not telling & settings.keys():
        return dict(settings), ""
    # A whole table that lacks a switch was saved before the switch, and its hardware, existed.
    whole = all(key in settings for key in (*_FIRST_SWITCHES, "update.task_mshrs"))
    lacking = start == "improved" and not whole
    on = {key: settings.get(key, lacking) for key in (*REMOVED_SETTINGS, *_COMPUTE_SWITCHES)}
    on["update.pipeline"] &= on["update.hybrid"] and on["update.cache_writes"]
    looks_ahead = settings.get("update.tasks_in_flight", 1 + lacking) != 1

    engines = []  # for each that is built: whether it is as published, and whether improved
    if settings.get("update.enabled", True):
        switches = [on[key] for key in REMOVED_SETTINGS]
        engines.append((not (any(switches) or looks_ahead), all(switches)))
    if settings.get("compute.enabled", True):
        improved = any(on[key] for key in _COMPUTE_SWITCHES)
        engines.append((not improved, improved))

    dropped: tuple[str, ...]
    if all(published for published, _ in engines):
        design, dropped, change = "published", _OF_THE_IMPROVED, ""
    elif all(improved for _, improved in engines):
        design, dropped, change = "improved", (), ""
    elif _BOARD.items() <= settings.items():
        design, dropped, change = "published", _OF_THE_IMPROVED, _NOW_THE_BOARD
    else:
        design, dropped, change = "improved", _COMPUTE_SWITCHES, _NOW_IMPROVED
    if whole and not on["compute.binning"]:  # the sizes of bins that were not built
        dropped = (*dropped, "compute.bins", "compute.bin_depth")
    kept = {k: v for k, v in settings.items() if k not in REMOVED_SETTINGS and k not in dropped}
    return {"top.design": design, **kept}, change


def first_sizes(preset: str) -> dict[str, Any]:
    """The sizes that release 0.1 gave `preset`, where today's differ. Its sweeps keep them."""
    changed = {"update.index_capacity": 128, "update.tasks_in_flight": 64}
    return changed if preset == "small" else {}


def may_stand_for(settings: Mapping[str, Any], preset: str) -> bool:
    """Whether a sweep's record with these `settings` may be of `preset` on either machine.

    That is so if it lacks the update engine, and the preset's compute engine was then as published.
    """
    was_published = preset == "tiny" or "compute.binning" not in settings
    return "top.design" not in settings and not settings["update.enabled"] and was_published


def first_point_name(
    record: Mapping[str, Any], dataset_key: str, digest: Callable[[Iterable[object]], str]
) -> str:
    """The name that release 0.1 gave to a sweep's `record`, if it was made from that dataset.

    Its records do not say what their dataset held, but their names are hashes of that too. So a
    record is of a dataset exactly if its name can be worked out again from it.
    """
    parts: dict[str, dict[str, Any]] = {"top": {}, "memory": {}, "update": {}, "compute": {}}
    for key, value in record["config"].items():
        part, _, name = key.partition(".")
        parts[part][name] = tuple(value) if isinstance(value, list) else value
    shown = {part: _Shown(f"{part.title()}Config", values) for part, values in parts.items()}
    built = _Shown("ComputeConfig", parts["compute"] | dict.fromkeys(_FIRST_AT_RUN_TIME, True))
    hardware = (
        shown["top"],
        (parts["memory"]["channels"], parts["memory"]["data_width"]),
        parts["update"]["enabled"] and shown["update"],
        parts["compute"]["enabled"] and repr((built, [])),
    )
    abr = _Shown("AbrSettings", record["options"]["abr"])
    options = _Shown("RunOptions", record["options"] | {"abr": abr, "waves": None, "waves_from": 0})
    design = digest([_FIRST_SOURCE, hardware])
    return digest([design, _Shown("Config", shown), options, dataset_key])


class _Shown:
    """Prints as a dataclass of that name and those fields did."""

    def __init__(self, name: str, fields: Mapping[str, object]) -> None:
        self._text = f"{name}({', '.join(f'{key}={value!r}' for key, value in fields.items())})"

    def __repr__(self) -> str:
        return self._text
