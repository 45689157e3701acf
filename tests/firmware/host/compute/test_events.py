from graphtide.firmware.host.compute.events import log_entries
from graphtide.streams import Events

EVENTS = Events([3, 5], [4, 6], [9, 8])


def test_an_event_takes_two_words():
    assert log_entries(EVENTS, weighted=False).tolist() == [[3, 4], [5, 6]]


def test_a_weighted_event_takes_four_words():
    assert log_entries(EVENTS, weighted=True).tolist() == [[9, 0, 3, 4], [8, 0, 5, 6]]
