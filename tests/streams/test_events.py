import numpy as np
import pytest
from graphtide.streams import Events, InputError


def test_mirrored_follows_each_event_with_its_reverse_and_keeps_loops_once():
    events = Events([0, 2], [1, 2], [5, 6], [True, False])
    assert events.mirrored() == Events([0, 1, 2], [1, 0, 2], [5, 5, 6], [True, True, False])


def test_settled_keeps_the_last_word_on_each_edge_in_order():
    events = Events([3, 0, 3, 1, 1, 2], [0, 1, 0, 1, 1, 2], [1, 2, 3, 4, 1, 1], [0, 0, 0, 0, 1, 1])
    assert events.settled() == Events([0, 3], [1, 0], [2, 3])
    assert len(Events().settled()) == 0


def test_joining_with_float_weights_gives_float32():
    joined = Events.concatenate([Events([0], [1], [2]), Events([1], [0], [0.5])])
    assert joined.weight.dtype == np.float32
    assert joined.weight.tolist() == [2, 0.5]


def test_columns_are_read_only():
    with pytest.raises(ValueError, match="read-only"):
        Events([0], [1]).src[0] = 1


@pytest.mark.parametrize("columns", [([-1], [0]), ([0.5], [0]), ([2**32], [0]), ([0, 1], [0])])
def test_bad_columns_are_refused(columns):
    with pytest.raises(InputError):
        Events(*columns)
