"""The two ways in which an incremental round learns what has changed since the last one."""

from abc import ABC, abstractmethod

from ....hdl.compute.programs.table import VertexProgram
from ....hdl.memory.layout import LINE_BYTES, WORD_BYTES
from ....hdl.update import abi
from ....streams import Events
from ..device import Device, Words
from ..shape import StreamShape
from .events import EVENT_BYTES, log_entries

# A round may serve two batches, and an event may be listed in both directions.
ENTRIES_PER_EVENT = 4
# The lists may take this share of the memory that is free when they are made.
MEMORY_SHARE = 8
_LISTS = ("deleted", "inserted")
_LOG_STATUS = ("update.log_full", "update.logged_deleted", "update.logged_inserted")


def has_weights(events: Events) -> bool:
    """Whether any of `events` inserts an edge with a weight other than 1."""
    return bool(((events.weight != 1) & ~events.delete).any())


class Changes(ABC):
    """The log of deleted and inserted edges from which the compute engine starts.

    `weighted` says whether the graph already has a weight other than 1. Until one comes, no
    insertion can change a weight.
    """

    _WRITER: str | None = None

    def __init__(
        self, device: Device, shape: StreamShape, program: VertexProgram, *, weighted: bool
    ) -> None:
        self._device = device
        self._weight_type = shape.weight_type
        self._reads_weights = program.weights is not None
        self._rewrites = self._reads_weights and weighted
        self._mirrors = shape.undirected or program.both_ways
        wanted = ENTRIES_PER_EVENT * shape.most_events * EVENT_BYTES + LINE_BYTES
        self._room = min(wanted, device.free_bytes // (2 * MEMORY_SHARE)) // LINE_BYTES * LINE_BYTES
        self._addresses = {
            name: device.allocate(self._room, "the change log", writer=self._WRITER)
            for name in _LISTS
        }
        self._wanted = False  # nothing is logged before the first round, which starts from scratch
        self._begun = False

    def expect(self, events: Events) -> None:
        """`events` are about to be applied."""
        if self._reads_weights and not self._rewrites:
            self._rewrites = has_weights(events)
        self._log(events)
        self._begun = self._wanted

    def hand_over(self) -> bool:
        """Give the lists to the compute engine; false if they did not fit."""
        counts = self._counts() if self._begun else dict.fromkeys(_LISTS, 0)
        if counts is None:
            return False
        self._device.set("compute.reweighted", self._rewrites)
        for name, address in self._addresses.items():
            self._device.set(f"compute.{name}", address)
            self._device.set(f"compute.{name}_count", counts[name])
        return True

    def restart(self) -> None:
        """A round has run: begin new lists."""
        self._wanted, self._begun = True, False

    @abstractmethod
    def _log(self, events: Events) -> None:
        """See to it that `events` join the lists, if those are wanted."""

    @abstractmethod
    def _counts(self) -> dict[str, int] | None:
        """The entries of each list, or `None` if either has overflowed."""


class LoggedChanges(Changes):
    """The update engine writes the log. The host passes on two counts, and touches no entry."""

    _WRITER = "update"

    def _log(self, events: Events) -> None:
        device = self._device
        mode = abi.LOG_ON | abi.LOG_WEIGHTS * self._reads_weights | abi.LOG_MIRRORS * self._mirrors
        device.set(
            "update.log_mode", mode | abi.LOG_REWRITES * self._rewrites if self._wanted else 0
        )
        if self._wanted and not self._begun:
            device.set("update.log_keep", 0)
            device.set("update.log_room", self._room)
            for name, address in self._addresses.items():
                device.set(f"update.log_{name}", address)

    def _counts(self) -> dict[str, int] | None:
        log = self._device.get_all(_LOG_STATUS)
        return None if log["log_full"] else {name: log[f"logged_{name}"] for name in _LISTS}


class ListedChanges(Changes):
    """The host writes the log, for a design with none of its own: every event, as it comes."""

    def _log(self, events: Events) -> None:
        if not self._begun:
            self._entries, self._full = dict.fromkeys(_LISTS, 0), False
        if not self._wanted:
            return
        events = Events(
            events.src, events.dst, events.weight.astype(self._weight_type), events.delete
        )
        events = events.mirrored() if self._mirrors else events
        self._append("deleted", log_entries(events[events.delete], weighted=False))
        self._append("inserted", log_entries(events[~events.delete], weighted=self._reads_weights))

    def _append(self, name: str, entries: Words) -> None:
        used = self._entries[name] * entries.shape[1] * WORD_BYTES
        self._full |= used + entries.nbytes > self._room
        if len(entries) and not self._full:
            self._device.write_words(self._addresses[name] + used, entries)
            self._entries[name] += len(entries)

    def _counts(self) -> dict[str, int] | None:
        return None if self._full else self._entries
