"""Choosing what waveforms hold, and laying them out for a viewer."""

import io
import re
from collections.abc import Iterable
from pathlib import Path

from vcd.gtkw import GTKWSave

from ..hdl import ConfigError
from ..hdl.config.settings import unknown
from ..hdl.verilog import Verilog
from ..toolchain.modules import declared, hierarchy, modules

_LEVELS_LAID_OUT = 2
_ONLY_SIMULATED = re.compile(r"\.(invariant_\d+|the_report)\b")
_REPEAT = re.compile(r"_[1-9]\d*(\.|$)")
_TELLING_PORT = re.compile(r"(\w+_)?(valid|ready)|start|done|busy|fault|running|flush|waiting")
_STATE = re.compile(r"\w*fsm_state")


def is_fst(path: Path | None) -> bool:
    """Whether a file of that name is written as FST. Any other is VCD."""
    return path is not None and path.suffix.lower() == ".fst"


def scopes(verilog: Verilog, names: Iterable[str]) -> list[str]:
    """The paths of the instances that `names` stand for, and of the clock and the reset.

    A name is the end of a path, such as `update`, `tile_0` or `tile_0.cache`, and stands for every
    instance whose path ends so.
    """
    paths = [path for path, _ in _instances(verilog)]
    found = [f"{verilog.top}.clk", f"{verilog.top}.rst"]
    for name in names:
        matching = [path for path in paths if f".{path}".endswith(f".{name}")]
        if not matching:
            known = dict.fromkeys(path.rpartition(".")[2] for path in paths if path.count(".") <= 4)
            raise ConfigError(unknown("instance", name, known))
        found += matching
    return found


def _instances(verilog: Verilog) -> list[tuple[str, str]]:
    every = hierarchy(modules(verilog.text), verilog.top)
    return [(path, module) for path, module in every if not _ONLY_SIMULATED.search(path)]


def layout(verilog: Verilog, engine: str) -> str:
    """A GTKWave save file with a group for each block of `engine`: its handshakes and its state.

    Of blocks that repeat, such as the tiles, only the first is shown.
    """
    root, known = f"{verilog.top}.{engine}.core.engine", modules(verilog.text)
    text = io.StringIO()
    save = GTKWSave(text)
    save.comment(f"graphtide's {engine} engine")
    save.signals_width(300)
    save.trace(f"{verilog.top}.clk")
    for path, module in _instances(verilog):
        inner = path.removeprefix(root)
        if inner == path or inner.count(".") > _LEVELS_LAID_OUT or _REPEAT.search(inner):
            continue
        ports, registers = (
            declared(known[module], "input", "output"),
            declared(known[module], "reg"),
        )
        shown = [each for each in registers if _STATE.fullmatch(each.name)]
        shown += sorted((p for p in ports if _TELLING_PORT.fullmatch(p.name)), key=lambda p: p.name)
        if not shown:
            continue
        with save.group(inner.lstrip(".") or engine, closed=bool(inner)):
            for name, width in {each.name: each.width for each in shown}.items():
                save.trace(f"{path}.{name}" + f"[{width - 1}:0]" * (width > 1))
    return text.getvalue()
