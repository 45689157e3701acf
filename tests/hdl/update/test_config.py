import pytest
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.update.config import UpdateConfig


def options(name):
    update = preset(name).update
    return [update.hybrid, update.cache_writes, update.feeder, update.tasks_in_flight > 1]


def test_small_has_every_option_and_the_published_designs_have_none():
    assert all(options("small"))
    assert not any(options("published") + options("paper"))


def test_paper_has_the_published_sizes():
    update = preset("paper").update
    assert (update.tiles, update.task_mshrs, update.fifo_depth) == (16, 10, 32)
    assert (update.cache_size, update.cache_ways, update.cache_sets) == (32 << 10, 8, 64)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"columns": 5}, "update.columns must be at most 4"),
        ({"task_mshrs": 2}, "update.task_mshrs must be at least 3"),
        ({"cache_size": 512}, "update.cache_size must be at least 1024"),
        ({"index_capacity": 100}, "update.index_capacity must be a power of two"),
    ],
)
def test_an_impossible_setting_is_refused(settings, reason):
    with pytest.raises(ConfigError, match=reason):
        UpdateConfig(**settings)
