"""A quick, seeded part of every bench. `make signoff` runs all of them, on more configurations."""

import shutil

import pytest
from graphtide.hdl import preset
from graphtide.hdl.blocks import WITH_CORES, all_blocks
from graphtide.sim_tb.regress import run_bench
from graphtide.sim_tb.regress.configurations import configuration

CONFIG = configuration("clustered")
# The top's bench runs a tile too.
BLOCKS = [name for name in all_blocks(CONFIG) if name not in WITH_CORES]


def require_pass(result):
    assert [f"{test.name}: {test.failure}" for test in result.failures] == []
    assert result.cycles > 0 and result.hits


@pytest.mark.parametrize("block", BLOCKS)
def test_block_from_random_contents(block):
    require_pass(run_bench(CONFIG, block, tests="/(mixed|full_rate)"))


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus: apt install iverilog")
@pytest.mark.parametrize("block", BLOCKS)
def test_block_gives_no_x(block):
    require_pass(run_bench(CONFIG, block, seed=2, simulator="icarus", tests="/full_rate"))


def test_top_against_cocotbext_axi():
    """The streams are so short that only some seeds have reads of two ids in flight at once."""
    missed = {"hau", "round", "reads reordered"}
    for seed in range(1, 9):
        result = run_bench(preset("tiny"), "top", seed=seed, tests="/(mixed|bursty)")
        require_pass(result)
        missed -= {point for point, hits in result.hits.items() if hits}
        if not missed:
            break
    assert not missed


@pytest.mark.signoff
@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_the_stream_ports_against_cocotbext_axi(simulator):
    config = preset("tiny").with_settings({"top.ports": "streams", "compute.algorithms": "sssp,cc"})
    tests = "stream_matches_the_model" + "/mixed" * (simulator == "icarus")
    require_pass(run_bench(config, "top", simulator=simulator, tests=tests))


@pytest.mark.signoff
@pytest.mark.parametrize("block", ["binner", "packer", "unpacker"])
@pytest.mark.parametrize(
    "sizes",
    [{"pes": 4}, {"clusters": 2, "elements": 2, "lanes": 1}, {"vertex_buffer": 1 << 19}],
    ids=["32 lanes", "one of each", "two slices at most"],
)
def test_bins_and_packing_suit_any_size(block, sizes):
    config = preset("small").with_settings({f"compute.{key}": n for key, n in sizes.items()})
    require_pass(run_bench(config, block, simulator="icarus", tests="/mixed"))
