"""The events since the last round, in the form in which the engine reads them."""

import numpy as np

from ...hdl.compute.layouts import EVENT_SLOTS, LINE_SLOTS, VISIT
from ...hdl.memory.layout import WORD_BITS
from ...streams import Events
from ..device import Words

_EVENT_WORDS = VISIT.size // WORD_BITS
_LINE_EVENTS = LINE_SLOTS // EVENT_SLOTS
EVENT_BYTES = VISIT.size // 8


def net_changes(events: Events, *, undirected: bool, both_ways: bool) -> tuple[Events, Events]:
    """The edges whose last event deletes them, and those whose last event inserts them.

    Each is listed in every direction in which a message can cross it.
    """
    if undirected:
        events = events.mirrored()
    backward = events[::-1]
    last = backward[np.unique(backward.keys(), return_index=True)[1]]
    if both_ways and not undirected:
        last = last.mirrored()
    return last[last.delete], last[~last.delete]


def event_lines(events: Events, clusters: int) -> tuple[Words, int]:
    """The words of an event list, and the number of events that each cluster is to read.

    The clusters' parts are interleaved by line. Repeating an event changes no result, so the last
    part is filled with the first events again.
    """
    each = -(-len(events) // clusters)
    words = np.zeros((len(events), _EVENT_WORDS), np.uint32)
    columns = {"first": events.src, "target": events.dst, "weight": events.weight.view(np.uint32)}
    for name, column in columns.items():
        words[:, VISIT[name].offset // WORD_BITS] = column
    parts = np.zeros((clusters, -(-each // _LINE_EVENTS) * _LINE_EVENTS, _EVENT_WORDS), np.uint32)
    parts[:, :each] = np.resize(words, (clusters, each, _EVENT_WORDS))
    lines = parts.reshape(clusters, parts.shape[1] // _LINE_EVENTS, _LINE_EVENTS * _EVENT_WORDS)
    return lines.swapaxes(0, 1).ravel(), each
