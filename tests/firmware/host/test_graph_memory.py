import pytest
from graphtide.firmware.host.device import Device, LimitError
from graphtide.firmware.host.graph_memory import CorruptRecord, GraphMemory
from graphtide.firmware.host.shape import StreamShape
from graphtide.hdl import preset
from graphtide.hdl.memory import layout
from graphtide.run.check.differences import in_order
from graphtide.streams import load_workload


@pytest.fixture
def laid(bare_memory):
    def lay(size="1M", **options):
        config = preset("tiny").with_settings({"memory.size": size})
        device = Device(bare_memory(config), config)
        workload = load_workload("rmat:8:8", static=True, **options)
        return device, workload, GraphMemory(device, StreamShape.of(workload), workload.initial)

    return lay


@pytest.mark.parametrize("undirected", [False, True])
def test_a_laid_graph_reads_back_from_both_tables(laid, undirected):
    _, workload, graph = laid(undirected=undirected)
    expected = (workload.initial.mirrored() if undirected else workload.initial).settled()
    assert in_order(graph.read()) == expected
    assert in_order(graph.read(inward=True)) == expected


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ([layout.INLINE_EDGES + 1, 0], "too many edges"),
        ([17, 16], "too many edges"),
        ([1, 16, 68, 128], "not line-aligned"),
        ([1, 16, 64, 1 << 20], "outside the memory"),
    ],
)
def test_a_corrupt_record_names_its_vertex(laid, words, problem):
    device, _, graph = laid()
    device.write_words(graph.out_records + 5 * layout.LINE_BYTES, words)
    with pytest.raises(CorruptRecord, match=problem) as raised:
        graph.read()
    assert raised.value.vertex == 5


def test_a_graph_too_large_names_the_setting_to_raise(laid):
    with pytest.raises(LimitError, match=r"raise memory\.size"):
        laid("32K")


def test_a_device_of_another_configuration_is_refused(bare_memory):
    with pytest.raises(LimitError, match="not generated from this configuration"):
        Device(bare_memory(preset("tiny")), preset("small"))
