"""Named edges to batches with dense ids, one batch at a time."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..batching import deletions_last, without_void
from ..errors import InputError
from ..events import Events
from ..graph import Graph, Request, parse_encoding
from ..ids import VOID, Keys, NameBook
from ..limits import DEFAULT_MAX_VERTICES, check_size
from ..load import check_counts, declared_undirected, read_graph, to_events
from ..names import excerpt, from_argument
from ..objects import read_edges
from ..random_weights import with_random_weights
from ..sources import first_source, naming_option
from ..weights import settled_words
from ..workload import Batch
from .window import Window


class Feed:
    """Numbers the vertices of a stream as they come, and makes each run of events a `Batch`.

    It has the attributes of a `Workload`, except for the batches. The first batch with an event, or
    the very first if there is an initial graph, settles `undirected`, `integer_weights`, `source`,
    `named` and `initial`; until then they are provisional. A call that is refused changes nothing.
    The arguments are `load_workload`'s, and:

    Args:
        max_vertices: The room for vertices.
        float_weights: Make the weights float32 even if the first batch's are all whole.

    Attributes:
        labels: The name of each dense id so far. The list grows in place.
        vertices: The room for vertices; `len(labels)` of them exist.
        settled: Whether that batch has been made.
        batch_count: The batches made so far.
        event_count: The stream events in them.
    """

    static = False
    _room_option, _float_option = "max_vertices", "float_weights=True"

    def __init__(
        self,
        *,
        max_vertices: int | None = None,
        initial: Any = None,
        undirected: bool | None = None,
        window: int | None = None,
        inserts_first: bool = False,
        seed: int = 1,
        source: object = None,
        path_weights: bool = False,
        float_weights: bool = False,
        bipartite: bool = False,
        busiest_source: bool = False,
        random_weights: int | None = None,
        named: Mapping[str, Sequence[str]] | None = None,
        encoding: str | None = None,
        best_weight: str | None = None,
        naming_deletions: int | None = None,
    ) -> None:
        if busiest_source:
            raise InputError("--busiest-source needs the whole stream first, so it cannot be live")
        self.vertices = DEFAULT_MAX_VERTICES if max_vertices is None else max_vertices
        check_counts(1, max_vertices=self.vertices, window=window, random_weights=random_weights)
        check_size(self._room_option, vertices=self.vertices)
        self.labels: list[str] = []
        self.integer_weights = not float_weights
        self.source = 0
        self.named: dict[str, tuple[int, ...]] = {}
        self.initial = Events()
        self.reading: list[str] = []
        self.settled = False
        self.batch_count = self.event_count = 0
        self._request = Request(
            NameBook(), None, path_weights, bipartite=bipartite, encoding=parse_encoding(encoding)
        )
        self._best_weight, self._naming_deletions = best_weight, naming_deletions
        self._given_undirected = undirected
        self._source_name = None if source is None else from_argument(source)
        self._named = named or {}
        # The vertices that only an option has named so far, each with that option.
        self._unseen: dict[int, str] = {}
        self._random_weights = random_weights, seed
        self._window_size, self._inserts_first = window, inserts_first
        self._window: Window | None = None
        self._ids: dict[int, int] = {}
        self._event_hash, self._name_hash = hashlib.sha256(), hashlib.sha256()
        laid = [] if initial is None else [read_graph(initial, self._request.for_initial(), seed)]
        self._request = replace(self._request, laid=next(iter(laid), None))
        self._laid = [self._weighed(graph) for graph in laid]
        self.undirected = declared_undirected(laid) if undirected is None else bool(undirected)

    def batch(
        self, insert: Iterable[Sequence[Any]] = (), delete: Iterable[Sequence[Any]] = ()
    ) -> Batch:
        """The batch that deletes these (src, dst), then inserts these (src, dst[, weight])."""
        return self._take(read_edges(insert, delete, self._request))

    @property
    def digest(self) -> str:
        """A hash of the initial graph and the events so far, however they were cut into batches."""
        return hashlib.sha256(self._event_hash.digest() + self._name_hash.digest()).hexdigest()

    def _take(self, graph: Graph) -> Batch:
        """Make the events a batch, or raise and change nothing."""
        graph = self._weighed(graph)
        if self.settled:
            events = self._number(graph)
        else:
            events = self._settle(graph) if self._would_settle(graph) else Events()
        self._hash(events)
        events = without_void(events)
        for vertex in [each for each in self._unseen if each in events.src or each in events.dst]:
            del self._unseen[vertex]
        if self._window:
            events = self._window.slide(events)
        if self._inserts_first:
            events = deletions_last(events)
        self.batch_count += 1
        self.event_count += len(graph)
        return Batch(self.batch_count - 1, len(graph), events, len(self.labels), False)

    def _would_settle(self, graph: Graph) -> bool:
        """Whether there is a vertex, with these as the first events."""
        named = any(each.inserts or len(each.declared) for each in (graph, *self._laid))
        return named or self._naming_deletions is not None

    def _settle(self, graph: Graph) -> Events:
        """Read the initial graph and the first batch as `load_workload` would."""
        graphs, book = [*self._laid, graph], self._request.book
        undirected = self._given_undirected
        if undirected is None:
            undirected = declared_undirected(graphs)
        graph.stream = True
        labels, parts, before, reading = to_events(
            graphs,
            book,
            undirected,
            self._request.path_weights,
            float_weights=not self.integer_weights,
            best_weight=self._best_weight,
            naming_deletions=self._naming_deletions,
            put_off=np.full(len(graph), len(graph)) if self._inserts_first else None,
        )
        events, names = parts.pop(), list(labels)
        if before > self.vertices:
            raise InputError(f"{graphs[0].name}: {self._no_room(f'{before:,} vertices are')}")
        self._check_room(graph, events, names, 0)
        self._add_with_sources(names, names[first_source(events)])
        self.undirected, self.reading = undirected, reading
        self.integer_weights = events.weight.dtype == np.int32
        self.initial = Events.concatenate([events[:0], *parts])
        self._hash(self.initial)
        if self._window_size:
            self._window = Window(
                self._window_size, undirected=undirected, inserts_first=self._inserts_first
            )
        self.settled, self._laid = True, []
        return events

    def _add_with_sources(self, names: list[str], default_source: str) -> None:
        """Add the first vertices, then those that only the options name."""
        source = default_source if self._source_name is None else self._source_name
        wanted = {name: naming_option(key) for key, given in self._named.items() for name in given}
        wanted = {source: "--source"} | wanted
        absent = [name for name in wanted if name not in names]
        if beyond := absent[self.vertices - len(names) :]:
            raise InputError(self._no_room(f"the source {excerpt(beyond[0])} is"))
        self._add([*names, *absent])
        id_of = self.labels.index
        self.source = id_of(source)
        self.named = {key: tuple(map(id_of, given)) for key, given in self._named.items()}
        self._unseen = {id_of(name): wanted[name] for name in absent}

    def _weighed(self, graph: Graph) -> Graph:
        return with_random_weights(graph, self._request.book, *self._random_weights)

    def _number(self, graph: Graph) -> Events:
        """A later batch's events, with new vertices numbered in order of appearance."""
        weight, known = self._weights(graph), len(self.labels)
        ends: Keys = np.column_stack((graph.src, graph.dst)).ravel()
        keys, places = np.unique(ends, return_inverse=True)
        ids = np.array([self._ids.get(key, VOID) for key in keys.tolist()], np.int64)
        delete = np.zeros(len(graph), bool) if graph.delete is None else graph.delete
        names_ends = ~delete
        names_ends[: max(0, (self._naming_deletions or 0) - self.event_count)] = True
        # The place among `ends` at which each key becomes a vertex; -1 if it is one already.
        naming, first = np.flatnonzero(names_ends.repeat(2)), np.full(len(keys), len(ends))
        np.minimum.at(first, places[naming], naming)
        first[ids != VOID] = -1
        new = np.flatnonzero((first >= 0) & (first < len(ends)))
        new = new[np.argsort(first[new])]
        ids[new] = known + np.arange(len(new))
        dense = ids.astype(np.uint32)[places].reshape(-1, 2)
        due = len(graph) - 1 if self._inserts_first else np.arange(len(graph))
        dense[first[places].reshape(-1, 2).max(axis=1) // 2 > due] = VOID
        events = Events(dense[:, 0].copy(), dense[:, 1].copy(), weight, delete)
        names = [self._request.book.name_of(key) for key in keys[new].tolist()]
        self._check_room(graph, events, names, known)
        self._add(names)
        return events

    def _weights(self, graph: Graph) -> Any:
        return settled_words(
            graph,
            integers=self.integer_weights,
            path_weights=self._request.path_weights,
            option=self._float_option,
        )

    def _check_room(self, graph: Graph, events: Events, names: list[str], known: int) -> None:
        """Refuse the first event that names a vertex past the room; `names` follow `known`."""
        if known + len(names) > self.vertices:
            beyond = np.maximum(events.src, events.dst) >= self.vertices
            event = int((beyond & ~events.delete).argmax())
            name = excerpt(names[self.vertices - known])
            raise graph.error(event, self._no_room(f"the vertex {name} is"))

    def _no_room(self, what: str) -> str:
        return f"{what} past the room for {self.vertices:,}; give a larger {self._room_option}"

    def _add(self, names: list[str]) -> None:
        for name in names:
            self._ids[self._request.book[name]] = len(self.labels)
            self.labels.append(name)
            self._name_hash.update(json.dumps(name).encode())

    def _hash(self, events: Events) -> None:
        words = (events.src, events.dst, events.weight.view(np.uint32), events.delete)
        self._event_hash.update(np.column_stack(words).astype("<u4").tobytes())
