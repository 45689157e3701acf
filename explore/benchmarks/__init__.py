"""The benchmarks behind the figures in the docs. Each module's `run` returns Markdown tables."""

import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path

from ...hdl.settings import unknown
from ...streams import InputError


def benchmarks(names: list[str]) -> dict[str, Callable[[Path], str]]:
    """The benchmarks called `names`, or all of them if there are none."""
    found = {}
    for listed in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{listed.name}")
        if hasattr(module, "run"):
            found[listed.name] = module.run
    for name in names:
        if name not in found:
            raise InputError(unknown("benchmark", name, found))
    return {name: found[name] for name in names or found}
