"""From a configuration to a bitstream for an ECP5 board."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from amaranth.build import Attrs, Platform, Resource, Subsignal
from amaranth.build import Pins as Sites
from amaranth_boards.ecpix5 import ECPIX585Platform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from ...hdl import Config
from ...hdl.board.config import BLOCK_RAM_BYTES, CLOCK_MHZ, LARGEST_BLOCK_RAM, in_sdram
from ...hdl.board.protocol import BAUD
from ...hdl.config.settings import ConfigError, unknown
from ...toolchain.board import board_verilog
from ...toolchain.cache import cached
from ..yosys import run_yowasp, tool_version
from .pins import Pins
from .placement import Placement, place, synthesise_ecp5
from .pll import pll_settings


class _Ulx3sV316(ULX3S_85F_Platform):
    """From v3.1.6, the ESP32's gpio0 is on F1, and L2 is its gpio22, which must not be driven."""

    resources = [  # noqa: RUF012
        *(each for each in ULX3S_85F_Platform.resources if each.name != "esp32"),
        Resource("esp32", 0, Subsignal("gpio0", Sites("F1")), Attrs(IO_TYPE="LVCMOS33", DRIVE="4")),
    ]


BOARDS: dict[str, type[Platform]] = {
    "ulx3s": ULX3S_85F_Platform,
    "ulx3s-v316": _Ulx3sV316,
    "ecpix5": ECPIX585Platform,
}
"""Any ECP5 platform of amaranth-boards that has a default clock and a `uart` can be added."""

_WITH_SDRAM = ("ulx3s", "ulx3s-v316")
# nextpnr's default placer crowds the line-wide queues so that routing them takes over an hour.
_PLACER = ("--placer", "static")


@dataclass(frozen=True)
class BoardBuild:
    """A placed and routed board, the clock it is given, and its bitstream if it is fast enough."""

    placement: Placement
    clock_mhz: int
    bitstream: Path | None


def board_settings(board: str) -> list[str]:
    """What `board` changes in `BOARD_SETTINGS`: without the SDRAM, its graph is in block RAM."""
    return [] if _has_sdram(board) else [f"memory.size={BLOCK_RAM_BYTES}"]


def _has_sdram(board: str) -> bool:
    if board not in BOARDS:
        raise ConfigError(unknown("board", board, BOARDS))
    return board in _WITH_SDRAM


def pin_files(
    board: str, mhz: int = CLOCK_MHZ, *, sdram: bool = False
) -> tuple[str, str, list[str]]:
    """What amaranth-boards makes of `board`: RTLIL of `top`, its pins, and nextpnr's device."""
    if not _has_sdram(board) and sdram:
        raise ConfigError(
            f"{board} has no SDRAM that graphtide can drive, so its graph is in block RAM: "
            f"memory.size must be at most {LARGEST_BLOCK_RAM:,}"
        )
    platform = BOARDS[board]()
    pll = pll_settings(platform.default_clk_frequency / 1e6, mhz)
    files = platform.prepare(Pins(pll, sdram=sdram), "top").files
    words = next(c for c in json.loads(files["build_top.json"])["commands"] if "--speed" in c)
    device = words[words.index("--package") - 1 : words.index("--speed") + 2]
    return files["top.il"], files["top.lpf"], device


def build_board(
    config: Config,
    board: str,
    *,
    mhz: int = CLOCK_MHZ,
    seed: int = 1,
    notify: Callable[[str], None] = lambda _: None,
) -> BoardBuild:
    """Synthesise, place and route `config` for `board`, with a clock of `mhz`."""
    top, pins, device = pin_files(board, mhz, sdram=in_sdram(config))
    tool_version("nextpnr-ecp5")  # a missing nextpnr is reported before the time is spent
    verilog = board_verilog(config, round(mhz * 1e6 / BAUD), notify, mhz=mhz)
    notify("building the board: synthesis, which takes a few minutes")
    netlist = synthesise_ecp5({"top.il": top, "board.v": verilog.text}, "top")
    notify("building the board: place and route, which takes about a quarter of an hour")
    placement = place(netlist, [*device, *_PLACER, "--seed", str(seed)], pins)
    bitstream = _pack(placement.folder / "routed.config") if placement.mhz >= mhz else None
    return BoardBuild(placement, mhz, bitstream)


def _pack(routed: Path) -> Path:
    def build(folder: Path) -> None:
        (folder / routed.name).write_bytes(routed.read_bytes())
        run_yowasp("ecppack", ["--compress", routed.name, "graphtide.bit"], folder)
        (folder / routed.name).unlink()

    return cached("bitstream", [routed, tool_version("ecppack")], build) / "graphtide.bit"
