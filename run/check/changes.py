"""Where the lists on some written lines can differ from what they were."""

import numpy as np

from ...golden.arrays import Array
from ...hdl.memory.layout import LINE_WORDS
from ...streams import Events
from .lists import Lists, Places


class Changes:
    """The same lists, `old` and `new`. Of their arrays and indexes, only `lines` were written.

    `which` gives the list that each of the lines belonged to.

    Attributes:
        moved: Whether each list has another array, or none.
        reindexed: Whether its index has to be audited whole.
        places: Every position that may hold another edge, or has entered or left an index.
        buckets: Every bucket of a new index that may differ from the old one's.
    """

    def __init__(self, old: Lists, new: Lists, lines: Array, which: Array) -> None:
        self.old, self.new = old, new
        self.moved = (old.ids != new.ids) | (old.capacity != new.capacity) | (new.capacity == 0)
        self.reindexed = self.moved | (old.index != new.index) | (old.buckets != new.buckets)

        in_array = Places(which, lines - new.array[which])
        in_array = in_array.where(in_array.position >= 0).below(new.array_lines)
        rows = Places.union(
            # A line of weights stands for the same positions as its line of ids.
            Places(in_array.which, in_array.position % (new.array_lines[in_array.which] // 2)),
            _rows_between(old.degree, new.degree, from_start=self.moved),
            _rows_between(old.indexed, new.indexed, from_start=self.reindexed),
        )
        positions = rows.position[:, None] * LINE_WORDS + np.arange(LINE_WORDS)
        places = Places(rows.which.repeat(LINE_WORDS), positions.ravel())
        self.places = places.below(np.maximum(old.degree, new.degree))

        in_index = Places(which, lines - new.index[which])
        self.buckets = Places.union(
            in_index.where(in_index.position >= 0).below(new.buckets),
            Places.between(0, new.buckets * self.reindexed),
        )

    def turn(self, before: Events, after: Events) -> bool:
        """Whether the lists lost and gained just what makes the edges `before` those `after`.

        If the tables equalled the model before the batch, and these are the model's edges among
        those that the batch names, they equal it again exactly when this holds.
        """
        old, new, places = self.old, self.new, self.places
        shared = places.position < np.minimum(old.degree, new.degree)[places.which]
        differs = ~shared
        (old_ids, old_weights), (ids, weights) = (s.read(places.where(shared)) for s in (old, new))
        differs[shared] = (old_ids != ids) | (old_weights != weights)
        sides = []
        for lists, edges in ((old, after), (new, before)):
            held = places.where(differs).below(lists.degree)
            own = (lists.records[held.which], *lists.read(held))
            records, ids, weights = map(
                np.concatenate, zip(own, lists.tables.listed(edges), strict=True)
            )
            keys = records << 32 | ids
            order = np.lexsort((weights, keys))
            sides.append(np.stack((keys[order], weights[order])))
        return np.array_equal(sides[0], sides[1])


def _rows_between(old: Array, new: Array, from_start: Array) -> Places:
    """The rows of 16 positions between two counts of each list, or else up to the larger."""
    first, past = np.where(from_start, 0, np.minimum(old, new)), np.maximum(old, new)
    return Places.between(first // LINE_WORDS, -(-past // LINE_WORDS) * (past > first))
