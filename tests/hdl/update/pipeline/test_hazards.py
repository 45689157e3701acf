"""The pipeline's hazards: a block's bench fails once a guard is taken out of it."""

import shutil

import pytest
from amaranth import Const, Signal
from graphtide.hdl import preset
from graphtide.hdl.blocks import block_verilog
from graphtide.hdl.update.cache import Cache, StreamingCache
from graphtide.hdl.update.pipeline import GroupController, GroupLookahead, RowFeeder, TaskGrouper
from graphtide.hdl.update.pipeline.scout import Scout
from graphtide.hdl.update.pipeline.tile import PipelineTile
from graphtide.sim_tb.regress import run_bench
from graphtide.sim_tb.regress.configurations import configuration

CONFIG = configuration("clustered")
ROW_OF, IN_ORDER = RowFeeder.row_of, GroupController.units_in_order


def never(*_):
    return Const(0)


def always(*_):
    return Const(1)


def writer_last(self):
    return sorted(IN_ORDER(self), key=lambda unit: unit is self._writer)


def a_row_for_each_end(self, m, vertex, end):
    row = Signal(CONFIG.update.rows)
    m.d.comb += row.eq(ROW_OF(self, m, vertex, end).rotate_left(end))
    return row


HAZARDS = {
    "group has left": ("task_grouper", TaskGrouper, "is_open", lambda _, number: number != 0),
    "stale record": ("group_controller", Scout, "is_unfinished", never),
    "stale bucket": ("group_controller", Scout, "is_spoilt", never),
    "read past a write": ("group_controller", GroupController, "units_in_order", writer_last),
    "core too soon": ("group_controller", GroupController, "writes_have_landed", always),
    "half-written record": ("group_lookahead", GroupLookahead, "may_be_half_written", never),
    "group across batches": ("group_lookahead", GroupLookahead, "ends_group", never),
    "two routes": ("row_feeder", RowFeeder, "row_of", a_row_for_each_end),
}
# These need a larger cache, or a core.
BETWEEN_BATCHES = {
    "fetch past a flush": (
        "streaming_cache",
        StreamingCache,
        "may_fetch",
        Cache.may_fetch,
        "hurried",
    ),
    "applied too soon": ("tile", PipelineTile, "may_apply", always, "keeps_to_its_mode"),
    "core's old copy": ("tile", PipelineTile, "path_differs", never, "another_path"),
}
needs_icarus = pytest.mark.skipif(
    not shutil.which("iverilog"), reason="needs Icarus: apt install iverilog"
)


@needs_icarus
@pytest.mark.parametrize("hazard", HAZARDS)
def test_the_bench_fails_without_the_guard(hazard, monkeypatch):
    block, owner, guard, without = HAZARDS[hazard]
    monkeypatch.setattr(owner, guard, without)
    verilog = block_verilog(CONFIG, block)
    result = run_bench(CONFIG, block, simulator="icarus", verilog=verilog, tests="/(mixed|blocked)")
    assert result.failures


@needs_icarus
@pytest.mark.parametrize(
    "hazard",
    [
        pytest.param(hazard, marks=[pytest.mark.signoff] * (block == "tile"))
        for hazard, (block, *_) in BETWEEN_BATCHES.items()
    ],
)
def test_a_warm_tile_fails_without_the_guard(hazard, monkeypatch):
    block, owner, guard, without, tests = BETWEEN_BATCHES[hazard]
    monkeypatch.setattr(owner, guard, without)
    verilog = block_verilog(preset("tiny"), block)
    result = run_bench(preset("tiny"), block, simulator="icarus", verilog=verilog, tests=tests)
    assert result.failures
