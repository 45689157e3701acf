"""Modules that are kept from an earlier export save time and change no text."""

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from graphtide.hdl import preset
from graphtide.hdl.blocks import block_verilog
from graphtide.hdl.compute.cluster import Cluster
from graphtide.hdl.lib import shared
from graphtide.hdl.verilog import to_verilog
from graphtide.toolchain.rtl import design_verilog

SMALLEST = preset("tiny").with_settings(
    {"compute.lanes": 1, "compute.elements": 2, "compute.algorithms": "bfs"}
    | {"top.design": "published"}
)


def test_an_update_setting_does_not_elaborate_the_clusters_again(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHTIDE_CACHE", str(tmp_path))
    changed = SMALLEST.with_settings({"update.fifo_depth": 5})
    design_verilog(SMALLEST)
    with monkeypatch.context() as patch:
        patch.setattr(Cluster, "elaborate", lambda *_: pytest.fail("it was elaborated again"))
        kept = design_verilog(changed)
    assert kept.elaborated == block_verilog(changed).elaborated


class Adder(wiring.Component):
    i: In(8)
    o: Out(8)

    def __init__(self, amount):
        self.amount = amount
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.o.eq(self.i + self.amount)
        return m


class Chain(wiring.Component):
    """Each of `parts` is an amount to add, or the parts of a chain within this one."""

    i: In(8)
    o: Out(8)

    def __init__(self, *parts):
        self.parts = parts
        super().__init__()

    def elaborate(self, platform):
        m, value = Module(), self.i
        for part in self.parts:
            block = shared(Chain, *part) if isinstance(part, tuple) else shared(Adder, part)
            m.submodules += block
            m.d.comb += block.i.eq(value)
            value = block.o
        m.d.comb += self.o.eq(value)
        return m


def test_a_kept_module_whose_parts_now_have_other_names_is_elaborated_again():
    kept = {}

    def keep(request, elaborate):
        key = request.name, request.key
        if key not in kept:
            kept[key] = elaborate()
        return kept[key]

    to_verilog(Chain((7,)), "sum", keep)
    assert to_verilog(Chain(1, (7,)), "sum", keep) == to_verilog(Chain(1, (7,)), "sum")
