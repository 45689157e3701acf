from dataclasses import replace

import pytest
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.compute import register
from graphtide.hdl.compute.config import OPTIMISATIONS, ComputeConfig
from graphtide.hdl.compute.engine import ComputeEngine
from graphtide.hdl.compute.programs import table as programs
from graphtide.hdl.verilog import to_verilog


@pytest.fixture(autouse=True)
def forget_added_programs():
    yield
    programs._programs.pop("mine", None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithms": ("bsf",)}, "did you mean 'bfs'"),
        ({"algorithms": ()}, "1 to 16 programs"),
        ({"elements": 64}, "set compute.clusters to 4"),
        ({"clusters": 4}, r"compute.pes \(2\) must be at least"),
        ({"lanes": 3}, "a power of two"),
        ({"clusters": 2, "elements": 32, "vertex_buffer": 1 << 20}, "vertex ids"),
    ],
)
def test_an_impossible_engine_is_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        ComputeConfig(**settings)


def test_a_built_in_program_cannot_be_replaced():
    with pytest.raises(ConfigError, match="built in"):
        register(programs.BFS)


def test_a_program_of_an_earlier_release_may_have_the_name_of_a_later_algorithm(monkeypatch):
    monkeypatch.setitem(programs._programs, "reach", programs.PROGRAMS["reach"])
    register(replace(programs.BFS, name="reach"))
    assert ComputeConfig(algorithms=("reach",)).programs[0].reduce == "min"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reduce": "xor"}, "reduce must be"),
        ({"reduce": "sum", "weights": "float"}, "weights must be"),
        ({"parameters": {"k": "text"}}, "parameter k must be"),
        ({"parameters": {"sender": "vertex"}}, "cannot be the name"),
    ],
)
def test_an_impossible_program_is_refused(fields, message):
    with pytest.raises(ConfigError, match=message):
        replace(programs.BFS, **fields)


def test_editing_a_program_changes_the_key_of_its_verilog():
    keys = set()
    for step in (1, 1, 2):
        register(replace(programs.BFS, name="mine", process_edge=lambda v, w, step=step: v + step))
        keys.add(ComputeConfig(algorithms=("mine",)).hardware_key())
    assert len(keys) == 2


def test_switching_an_optimisation_needs_no_new_verilog():
    baseline = ComputeConfig(**dict.fromkeys(OPTIMISATIONS, False))
    assert baseline.hardware_key() == ComputeConfig().hardware_key()


@pytest.mark.parametrize(
    ("algorithms", "float_weights", "units"),
    [(("sssp",), True, ["FloatAdd"]), (("bfs", "sssp", "sswp", "cc"), False, [])],
)
def test_only_the_arithmetic_wanted_is_built(algorithms, float_weights, units):
    config = replace(preset("tiny").compute, algorithms=algorithms, float_weights=float_weights)
    text = to_verilog(ComputeEngine(config), "engine").text
    assert [n for n in ("FloatAdd", "float_multiply", "float_divide") if n in text] == units
