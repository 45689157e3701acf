import json
import re
from collections import Counter
from fractions import Fraction

import pytest
from graphtide.hdl import ConfigError
from graphtide.hdl.board.config import board_config, in_sdram
from graphtide.hdl.verilog import Verilog
from graphtide.synth.fpga.boards import BOARDS, CLOCK_MHZ, board_settings, build_board, pin_files
from graphtide.synth.fpga.placement import DEVICE, place_block
from graphtide.synth.fpga.pll import pll_settings
from graphtide.synth.yosys import run_yosys
from graphtide.toolchain.rtl import design_verilog


def located(pins):
    return dict(re.findall(r'LOCATE COMP "(.*?)" SITE "(.*?)"', pins))


@pytest.mark.parametrize("board", BOARDS)
def test_each_board_has_a_clock_and_two_serial_pins(board):
    top, pins, device = pin_files(board)
    assert "EHXPLLL" in top
    assert len([name for name in located(pins) if not name.startswith("esp32")]) == 3
    assert "FREQUENCY PORT" in pins
    assert device[0].endswith("85k")


@pytest.mark.parametrize(
    ("board", "gpio0", "sdram"), [("ulx3s", "L2", False), ("ulx3s-v316", "F1", True)]
)
def test_each_ulx3s_drives_its_own_gpio0_high(board, gpio0, sdram, tmp_path):
    """The sites are those of the board's own ulx3s_v20.lpf and ulx3s_v316.lpf."""
    top, pins, _ = pin_files(board, sdram=sdram)
    (port,) = [name for name, site in located(pins).items() if site in ("L2", "F1")]
    assert located(pins)[port] == gpio0
    (tmp_path / "top.il").write_text(top)
    run_yosys(
        "read_rtlil top.il; proc; flatten; opt_expr; opt_clean; write_json top.json", tmp_path
    )
    module = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]
    cells = [cell["connections"] for cell in module["cells"].values()]
    (pad,) = [cell for cell in cells if cell.get("O") == module["ports"][port]["bits"]]
    assert (pad["I"], pad["T"]) == (["1"], ["0"])


def test_each_of_the_sdrams_pins_has_its_register_in_its_pad():
    top, pins, _ = pin_files("ulx3s", sdram=True)
    assert len([name for name in located(pins) if name.startswith("sdram")]) == 39
    cells = Counter(re.findall(r"cell \\(\w+)", top))
    assert (cells["ODDRX1F"], cells["IFS1P3DX"]) == (1, 16)
    assert cells["OFS1P3DX"] == 38 + 39  # the levels but the clock's, and the enables


def test_a_board_without_sdram_keeps_its_block_ram():
    assert in_sdram(board_config(settings=board_settings("ulx3s")))
    config = board_config(settings=board_settings("ecpix5"))
    assert config.memory.size == 128 << 10


def test_blocks_are_timed_on_the_chip_of_the_ulx3s():
    assert pin_files("ulx3s")[2] == list(DEVICE)


@pytest.mark.parametrize("crystal", [25, 100])
@pytest.mark.parametrize("mhz", [10, 30, 40, 45, 50, 55, 100])
def test_the_pll_makes_the_clocks_with_its_detector_and_oscillator_in_range(crystal, mhz):
    pll = pll_settings(crystal, mhz)
    detector = Fraction(crystal, pll["p_CLKI_DIV"])
    oscillator = detector * pll["p_CLKFB_DIV"] * pll["p_CLKOP_DIV"]
    assert pll["p_FEEDBK_PATH"] == "INT_OP"
    assert detector >= 10 and 400 <= oscillator <= 800
    assert oscillator / pll["p_CLKOS_DIV"] == oscillator / pll["p_CLKOS2_DIV"] == mhz
    phases = [pll[f"p_{k}_CPHASE"] + pll[f"p_{k}_FPHASE"] / 8 for k in ("CLKOS", "CLKOS2")]
    assert phases[1] - phases[0] == pll["p_CLKOS_DIV"] / 4 and phases[1] < 128


def test_a_clock_that_the_pll_cannot_make_is_refused():
    with pytest.raises(ConfigError, match=r"47 MHz .* is 45"):
        pll_settings(25, 47)


@pytest.mark.signoff
@pytest.mark.parametrize("block", ["scan_engine", "reduce_pipeline"])
def test_the_inner_loops_reach_100_mhz(block):
    verilog = design_verilog(board_config(), block)
    assert min(place_block(verilog, seed=seed).mhz for seed in (1, 2, 3)) >= 100


@pytest.mark.signoff
def test_a_block_is_placed_whatever_its_ports_are_called():
    lines = ["module b(clk, block, serial);", "  input clk;", "  input block;", "  output serial;"]
    verilog = Verilog("b", "\n".join([*lines, "  assign serial = ~block;", "endmodule", ""]))
    assert place_block(verilog).mhz > 100


@pytest.mark.signoff
def test_the_ulx3s_closes_timing():
    build = build_board(board_config(), "ulx3s")
    assert build.placement.mhz >= CLOCK_MHZ
    assert b"LFE5U-85F" in build.bitstream.read_bytes()[:100]
