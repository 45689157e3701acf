import itertools
from pathlib import Path

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.blocks import TOP, blocks
from graphtide.hdl.board.config import board_config
from graphtide.hdl.lib import Fifo, shared
from graphtide.hdl.verilog import Verilog, to_verilog
from graphtide.synth.area import mapping
from graphtide.synth.area.hierarchy import cut
from graphtide.synth.area.paths import CombinationalLoop
from graphtide.synth.area.sizes import block_areas, unit_areas
from graphtide.synth.area.targets import find_target
from graphtide.toolchain.tools import ToolError

CELLS = Path(__file__).parents[1] / "cells.lib"


class Nand(wiring.Component):
    a: In(1)
    b: In(1)
    y: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.y.eq(~(self.a & self.b))
        return m


class Chain(wiring.Component):
    """Five gates in a row, each its own instance."""

    a: In(1)
    b: In(5)
    y: Out(1)

    def __init__(self, closed=False):
        self.closed = closed
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules += (gates := [shared(Nand) for _ in self.b])
        m.d.comb += [gate.b.eq(bit) for gate, bit in zip(gates, self.b, strict=True)]
        m.d.comb += [after.a.eq(before.y) for before, after in itertools.pairwise(gates)]
        m.d.comb += [gates[0].a.eq(gates[-1].y if self.closed else self.a), self.y.eq(gates[-1].y)]
        return m


def areas(design, target):
    verilog = design if isinstance(design, Verilog) else to_verilog(design, "t")
    return unit_areas(cut(verilog, {"t": "whole", "t_nand": "gate"}), target, jobs=1)


def test_a_repeated_block_is_synthesised_once_and_counted_each_time(monkeypatch, tmp_path):
    monkeypatch.setenv("GRAPHTIDE_CACHE", str(tmp_path))
    runs, run = [], mapping.run_yosys
    monkeypatch.setattr(mapping, "run_yosys", lambda *given: runs.append(1) or run(*given))
    found = areas(Chain(), find_target())
    assert len(runs) == 2
    assert (found["gate"].instances, found["gate"].within) == (5, "whole")
    assert (found["gate"].each["nand2"], found["gate"].total["nand2"]) == (1, 5)
    assert (found["whole"].each["cells"], found["whole"].depth) == (5, 5)
    assert areas(Chain(), find_target()) == found
    assert len(runs) == 2


def test_a_loop_through_several_units_is_refused():
    with pytest.raises(CombinationalLoop):
        areas(Chain(closed=True), find_target())


def test_a_latch_is_refused():
    latch = "module t(input e, input d, output reg q);\n  always @* if (e) q = d;\nendmodule\n"
    with pytest.raises(ToolError, match="latch"):
        areas(Verilog("t", latch), find_target())


def test_ram_is_counted_apart_and_a_short_queue_as_flip_flops():
    ram = areas(Fifo(32, 1024), find_target())["whole"].each
    assert ram["memory_bits"] == 32 * 1024
    assert ram["flip_flops"] < 100
    queue = areas(Fifo(8, 4), find_target())["whole"].each
    assert (queue["memory_bits"], queue["flip_flops"]) == (0, 8 * 4 + 2 + 2 + 3)
    assert queue["nand2"] > 4 * queue["flip_flops"]


def test_liberty_gives_the_area_of_gates_and_flip_flops():
    target = find_target(liberty=CELLS)
    assert areas(Chain(), target)["whole"].each["area_um2"] == 5 * 3
    flop = "module t(input c, input d, output reg q);\n  always @(posedge c) q <= d;\nendmodule\n"
    each = areas(Verilog("t", flop), target)["whole"].each
    assert (each["flip_flops"], each["area_um2"]) == (1, 17)


def test_liberty_gives_a_ram_an_area_by_its_inverter():
    each = areas(Fifo(10, 64), find_target(liberty=CELLS))["whole"].each
    assert each["ram_um2"] == round(1.4 * 2 * 10 * (64 + 16))


@pytest.mark.parametrize(
    ("target", "block_rams"),
    [
        ("ecp5", 2),
        pytest.param("ice40", 8, marks=pytest.mark.signoff),
        pytest.param("xilinx", 2, marks=pytest.mark.signoff),
        pytest.param("k26", 2, marks=pytest.mark.signoff),
    ],
)
def test_the_ram_wrapper_maps_to_block_ram(target, block_rams):
    each = areas(Fifo(32, 1024), find_target(target))["whole"].each
    assert (each["block_rams"], each["large_rams_in_logic"]) == (block_rams, 0)


def test_blocks_are_found_inside_another():
    found = block_areas(preset("tiny"), find_target(), "network_interface", jobs=1)
    assert list(found) == ["network_interface", "task_mshr"]
    assert 0 < found["task_mshr"].each["cells"] < found["network_interface"].each["cells"]


@pytest.mark.parametrize(
    ("name", "liberty", "reason"),
    [
        ("ecp6", None, "ecp5"),
        ("ecp5", CELLS, "cannot go with"),
        ("generic", CELLS.with_name("absent.lib"), "No such file"),
        ("generic", Path(__file__), "not a Liberty file"),
    ],
)
def test_a_bad_target_is_refused(name, liberty, reason):
    with pytest.raises(ConfigError, match=reason):
        find_target(name, liberty)


@pytest.mark.signoff
@pytest.mark.parametrize("name", ["tiny", "small", "paper"])
def test_a_preset_has_every_block_and_no_latch_or_loop(name):
    found = block_areas(preset(name), find_target())
    assert set(found) == set(blocks(preset(name)))
    assert all(area.each["cells"] for area in found.values())
    assert found["reduce_pipeline"].instances == preset(name).compute.elements
    update = preset(name).update
    searchers = {
        name: found[name].instances for name in {*found} & {"group_controller", "scan_engine"}
    }
    assert searchers == {"group_controller" if update.improved else "scan_engine": update.tiles}


@pytest.mark.signoff
def test_the_fpga_preset_leaves_room_on_a_k26():
    target = find_target("k26")
    total = block_areas(preset("fpga"), target)[TOP].total
    assert all(0 < total[figure] <= 0.7 * most for figure, most in target.available.items())
    assert total["large_rams_in_logic"] == 0


@pytest.mark.signoff
def test_every_large_ram_of_the_board_is_block_ram():
    total = block_areas(board_config(), find_target("ecp5"))[TOP].total
    assert total["block_rams"] > 0
    assert total["large_rams_in_logic"] == 0
