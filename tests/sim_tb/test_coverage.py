import pytest
from graphtide.hdl import preset
from graphtide.hdl.blocks import all_blocks
from graphtide.sim_tb.regress import plan
from graphtide.sim_tb.regress.coverage import Coverage

PLANS = {"fifo": {"full": "it is full", "empty": "it is empty"}, "adder": {"carry": "it carries"}}


@pytest.mark.parametrize("block", all_blocks(preset("tiny")))
def test_every_block_has_a_bench_with_a_plan(block):
    assert len(plan(block)) >= 3


def test_hits_add_up_over_runs_and_the_rest_is_missed():
    coverage = Coverage(PLANS)
    coverage.add("fifo", {"full": 2, "empty": 0})
    coverage.add("fifo", {"full": 1000})
    assert coverage.points == 3
    assert coverage.missed() == ["fifo: empty", "adder: carry"]
    assert "| `fifo` | full | it is full | 1,002 |" in coverage.markdown()


def test_a_hit_outside_the_plan_is_refused():
    with pytest.raises(KeyError, match="overflow"):
        Coverage(PLANS).add("adder", {"overflow": 1})
