"""The command that repeats a run, rebuilt from its record."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from ...hdl import PRESETS, preset
from ...hdl.config.design import saved_config
from ...run.options import RunOptions
from ...run.record import Record
from ...streams.sources import join_names

_ABR_OPTIONS = {"period": "--abr-period", "cutoff": "--abr-lambda", "threshold": "--abr-threshold"}
_SWITCHED_OFF_BY = {"oca": "--no-oca", "incremental": "--from-scratch"}


def repeat_command(record: Record) -> list[str]:
    """The words of a command with the same input, options and design, and no outputs."""
    given = {key: value for key, value in record["input"].items() if key != "reading"}
    words = ["graphtide", "run" if "config" in record else "model", str(given.pop("graph"))]
    defaults, options = asdict(RunOptions()), dict(record["options"])
    abr, parameters = options.pop("abr"), options.pop("parameters", {})
    given |= {k: v for k, v in options.items() if v != defaults.get(k) or k == "algorithm"}
    for key, value in given.items():
        words += _option(key, value)
    for key, value in parameters.items():
        words += ["--parameter", f"{key}={_text(value)}"]
    for key, name in _ABR_OPTIONS.items():
        words += [name, _text(abr[key])] if abr[key] != defaults["abr"][key] else []
    if "config" in record:
        designs = [list(_design(name, record["config"])) for name in PRESETS]
        words = words + min(designs, key=len)
    return words + ["--baseline"] * ("baseline" in record)


def _option(key: str, value: object) -> list[str]:
    if key in _SWITCHED_OFF_BY:
        return [_SWITCHED_OFF_BY[key]]
    if value is None or value is False:
        return []
    name = "--" + key.replace("_", "-")
    return [name] if value is True else [name, _text(value)]


def _design(name: str, settings: Mapping[str, Any]) -> Iterator[str]:
    """The options that turn the preset `name` into the design of a record."""
    yield from ("--preset", name)
    wanted = saved_config(settings).settings()
    for key, value in preset(name).settings().items():
        if _text(wanted[key]) != _text(value):
            yield from ("--set", f"{key}={_text(wanted[key])}")


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return join_names(value)
    return str(value).lower() if isinstance(value, bool) else str(value)
