"""Events in the form in which the engine reads them."""

import numpy as np

from ....hdl.memory.changes import EVENT, WEIGHTED_EVENT
from ....hdl.memory.layout import WORD_BITS
from ....streams import Events
from ..device import Words

EVENT_BYTES = WEIGHTED_EVENT.size // 8


def log_entries(events: Events, *, weighted: bool) -> Words:
    """A row of words for each of `events`, as a list of the change log holds it."""
    layout = WEIGHTED_EVENT if weighted else EVENT
    columns = {"first": events.src, "target": events.dst, "weight": events.weight.view(np.uint32)}
    words = np.zeros((len(events), layout.size // WORD_BITS), np.uint32)
    for name in columns.keys() & layout.members.keys():
        words[:, layout[name].offset // WORD_BITS] = columns[name]
    return words
