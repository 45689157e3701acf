"""The two ways in which an incremental round learns what has changed since the last one."""

from typing import Protocol

from ....hdl.compute.programs.table import VertexProgram
from ....hdl.memory.layout import LINE_BYTES
from ....hdl.update import abi
from ....streams import Events
from ..device import Device
from ..shape import StreamShape
from .events import EVENT_BYTES, event_lines, net_changes

# A round may serve two batches, and an event may be listed in both directions.
ENTRIES_PER_EVENT = 4
# The lists may take this share of the memory that is free when they are made.
MEMORY_SHARE = 8
_LOG_STATUS = ("update.log_full", "update.logged_deleted", "update.logged_inserted")


class Changes(Protocol):
    """The lists of deleted and inserted edges from which the compute engine starts."""

    def expect(self, events: Events) -> None:
        """`events` are about to be applied."""

    def hand_over(self) -> bool:
        """Give the lists to the compute engine; false if they did not fit."""

    def restart(self) -> None:
        """A round has run: begin new lists."""


def list_bytes(device: Device, shape: StreamShape) -> int:
    """The room for each of the two lists, in whole lines."""
    padding = device.config.compute.clusters * LINE_BYTES
    wanted = ENTRIES_PER_EVENT * shape.most_events * EVENT_BYTES + padding
    return min(wanted, device.free_bytes // (2 * MEMORY_SHARE)) // LINE_BYTES * LINE_BYTES


class LoggedChanges:
    """The update engine's change log. The host passes on two counts, and touches no entry.

    `weighted` says whether the graph already has a weight other than 1. Until one comes, no
    insertion can change a weight, so insertions of edges that are there are not logged.
    """

    def __init__(
        self, device: Device, shape: StreamShape, program: VertexProgram, *, weighted: bool
    ) -> None:
        self._device = device
        self._reads_weights = program.weights is not None
        self._rewrites = self._reads_weights and weighted
        self._mode = abi.LOG_ON | abi.LOG_WEIGHTS * self._reads_weights
        self._mode |= abi.LOG_MIRRORS * (shape.undirected or program.both_ways)
        self._room = list_bytes(device, shape)
        self._deleted, self._inserted = (
            device.allocate(self._room, "the change log", writer="update") for _ in range(2)
        )
        self._wanted = self._written = False

    def expect(self, events: Events) -> None:
        if self._reads_weights and not self._rewrites:
            self._rewrites = has_weights(events)
        # Nothing is logged before the first round, which starts from scratch.
        mode = self._mode | abi.LOG_REWRITES * self._rewrites if self._wanted else 0
        self._device.set("update.log_mode", mode)
        if self._wanted and not self._written:
            self._device.set("update.log_keep", 0)
            self._device.set("update.log_room", self._room)
            self._device.set("update.log_deleted", self._deleted)
            self._device.set("update.log_inserted", self._inserted)
            self._written = True

    def hand_over(self) -> bool:
        device = self._device
        log = device.get_all(_LOG_STATUS) if self._written else {}
        if log.get("log_full"):
            return False
        device.set("compute.logged", 1)
        device.set("compute.reweighted", self._rewrites)
        device.set("compute.deleted", self._deleted)
        device.set("compute.deleted_count", log.get("logged_deleted", 0))
        device.set("compute.inserted", self._inserted)
        device.set("compute.inserted_count", log.get("logged_inserted", 0))
        return True

    def restart(self) -> None:
        self._wanted, self._written = True, False


def has_weights(events: Events) -> bool:
    """Whether any of `events` inserts an edge with a weight other than 1."""
    return bool(((events.weight != 1) & ~events.delete).any())


class ListedChanges:
    """Lists that the host makes, by netting the events, for a design with no change log."""

    def __init__(self, device: Device, shape: StreamShape, program: VertexProgram) -> None:
        self._device = device
        self._shape = shape
        self._program = program
        self._room = 2 * list_bytes(device, shape)
        self._address = device.allocate(self._room, "a round's events")
        self._events: list[Events] = []

    def expect(self, events: Events) -> None:
        self._events.append(events)

    def hand_over(self) -> bool:
        device, shape, program = self._device, self._shape, self._program
        given = Events.concatenate(self._events)
        events = Events(given.src, given.dst, given.weight.astype(shape.weight_type), given.delete)
        changes = net_changes(events, undirected=shape.undirected, both_ways=program.both_ways)
        lists = [
            event_lines(each, device.config.compute.clusters, weighted=weighted)
            for each, weighted in zip(changes, (False, bool(program.weights)), strict=True)
        ]
        if sum(words.nbytes for words, _ in lists) > self._room:
            return False
        device.set("compute.logged", 0)
        device.set("compute.reweighted", 1)
        address = self._address
        for name, (words, count) in zip(("deleted", "inserted"), lists, strict=True):
            device.write_words(address, words)
            device.set(f"compute.{name}", address if count else 0)
            device.set(f"compute.{name}_count", count)
            address += words.nbytes
        return True

    def restart(self) -> None:
        self._events.clear()
