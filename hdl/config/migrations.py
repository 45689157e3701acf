"""Opening what earlier releases saved.

Configurations, records, sweep folders and checkpoints have kept their layouts. What differs is the
table of settings in each: earlier releases had a switch for each improvement, and no `top.design`.
"""

from collections.abc import Mapping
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


def migrated(settings: Mapping[str, Any], start: str = "improved") -> tuple[dict[str, Any], bool]:
    """`settings` in today's terms, and whether they were of a design that is neither machine.

    Such a design becomes the improved machine of the same sizes. `start` is the design of the
    preset that `settings` change.
    """
    if "top.design" in settings or not REMOVED_SETTINGS.keys() & settings.keys():
        return dict(settings), False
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

    published, neither = all(each for each, _ in engines), not all(each for _, each in engines)
    dropped = _OF_THE_IMPROVED if published else _COMPUTE_SWITCHES if neither else ()
    kept = {k: v for k, v in settings.items() if k not in REMOVED_SETTINGS and k not in dropped}
    design = "published" if published else "improved"
    return {"top.design": design, **kept}, neither and not published
