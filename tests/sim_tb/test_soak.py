from random import Random

import pytest
from graphtide.golden.policy import UPDATES
from graphtide.hdl import preset
from graphtide.sim_tb.regress.configurations import NAMES, configuration
from graphtide.sim_tb.regress.random_streams import random_case
from graphtide.sim_tb.regress.soak import PLAN, soak_stream


def test_every_update_path_is_a_coverage_point():
    assert set(UPDATES) - {"auto"} <= set(PLAN)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_stream_matches(seed):
    soaked = soak_stream(preset("tiny"), seed)
    assert soaked.failure is None
    assert soaked.cycles and soaked.hits and set(soaked.hits) <= set(PLAN)


def test_memory_runs_out_within_a_queue(monkeypatch):
    monkeypatch.setattr("graphtide.sim_tb.regress.soak._CHANCE_OF_LITTLE_MEMORY", 1)
    for seed in range(100, 140):
        soaked = soak_stream(preset("tiny"), seed)
        assert soaked.failure is None
        if soaked.hits["memory runs out in a queue"]:
            return
    pytest.fail("no stream ran out of memory")


def test_a_seed_gives_one_stream():
    def events(seed):
        case = random_case(Random(seed), preset("tiny"), 100)
        return case.options, [batch.events for batch in case.workload.batches]

    assert events(3) == events(3) != events(4)


def test_streams_use_only_what_a_configuration_has():
    for name in NAMES:
        config = configuration(name)
        for seed in range(20):
            case = random_case(Random(seed), config, 30)
            assert case.options.algorithm in config.compute.algorithms
            assert case.workload.integer_weights or config.compute.float_weights
