import pytest
from graphtide.hdl import ConfigError, preset
from graphtide.hdl.blocks import block_verilog, blocks
from graphtide.hdl.update.config import UpdateConfig


def test_each_machine_lists_its_own_blocks_and_finds_the_others_by_name():
    improved, published = (set(blocks(preset(name))) for name in ("small", "published"))
    assert {"scan_engine", "cache_controller", "record_locks"} <= published - improved
    assert {"group_controller", "row_feeder", "change_log", "reserve"} <= improved - published
    assert "module scan_engine" in block_verilog(preset("small"), "scan_engine").text
    assert "module reserve" in block_verilog(preset("published"), "reserve").text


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
