"""The names that release 0.1 gave to the records of a sweep's points.

Its records do not say what their dataset held, but their names are hashes of that too. So a record
is of a dataset exactly if its name can be worked out again from it. Nothing here may change.
"""

from collections.abc import Mapping
from typing import Any

from ...run.record import Record
from ...toolchain.cache import digest

_SOURCE_KEY = "57b6b5c55a1c1167ba565e2f"
_RUN_TIME_SWITCHES = (
    *("balancing", "exact_prefetch", "zero_stall_atomics", "update_scheduling"),
    *("segmenting", "clustering"),
)


def released_key(record: Record, dataset_key: str) -> str:
    """The name of `record` if it was made from that dataset, with built-in programs only."""
    parts: dict[str, dict[str, Any]] = {"top": {}, "memory": {}, "update": {}, "compute": {}}
    for key, value in record["config"].items():
        part, _, name = key.partition(".")
        parts[part][name] = tuple(value) if isinstance(value, list) else value
    shown = {part: _Shown(f"{part.title()}Config", values) for part, values in parts.items()}
    built = _Shown("ComputeConfig", parts["compute"] | dict.fromkeys(_RUN_TIME_SWITCHES, True))
    hardware = (
        shown["top"],
        (parts["memory"]["channels"], parts["memory"]["data_width"]),
        parts["update"]["enabled"] and shown["update"],
        parts["compute"]["enabled"] and repr((built, [])),
    )
    abr = _Shown("AbrSettings", record["options"]["abr"])
    options = _Shown("RunOptions", record["options"] | {"abr": abr, "waves": None, "waves_from": 0})
    return digest([digest([_SOURCE_KEY, hardware]), _Shown("Config", shown), options, dataset_key])


class _Shown:
    """Prints as a dataclass of that name and those fields did."""

    def __init__(self, name: str, fields: Mapping[str, object]) -> None:
        self._text = f"{name}({', '.join(f'{key}={value!r}' for key, value in fields.items())})"

    def __repr__(self) -> str:
        return self._text
