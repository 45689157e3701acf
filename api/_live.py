"""A live stream, for Python callers."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from ._arguments import design_of, edge_weights, recorded, split_keywords
from .hdl import Config
from .run.fed_run import FedRun
from .run.hardware import with_algorithm
from .run.listings import named_values
from .run.options import Use
from .run.summary import Summary, make_summary
from .sim_tb.native.simulator import Simulator
from .streams.live import Feed


class LiveGraph:
    """A graph in the simulated accelerator, which takes a batch at a time. Use it in a `with`.

    `options` are those of `compare` that do not describe a file, with `max_vertices` and
    `float_weights`; docs/live.md lists them. The results can be read at any time, also once it is
    closed, and are as a `Comparison` has them.
    """

    def __init__(self, config: Config | None = None, **options: Any) -> None:
        run, self._inputs = split_keywords(options, Use.LIVE_GRAPH)
        design = with_algorithm(design_of(config), run.algorithm)
        feed = Feed(**run.for_reading(self._inputs))
        self._run = FedRun(feed, run, design, Simulator)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def apply(
        self, insert: Iterable[Sequence[Any]] = (), delete: Iterable[Sequence[Any]] = ()
    ) -> dict[str, float | str]:
        """Delete these (src, dst), insert these (src, dst[, weight]), run a round and check it all.

        Returns the new value of each vertex that the round changed, starting from "no path".

        Raises:
            InputError: If an edge cannot be used; nothing has changed then. Also once the graph
                is closed or has a `failure`.
            LimitError: If graph memory runs out. That closes the graph, as it was before the call.
        """
        return self._run.apply(insert, delete)

    def close(self) -> None:
        """Check all of graph memory once more, and free the simulator."""
        self._run.close()

    @property
    def failure(self) -> str | None:
        """The first difference from the model, with its batch; `None` if there was none."""
        return str(self._run.failure) if self._run.failure else None

    @property
    def match(self) -> bool:
        """Whether the RTL has equalled the golden model after every batch."""
        return self._run.failure is None

    @property
    def values(self) -> dict[str, float | str]:
        """Each vertex's result, by its name. One that overflows raises `InputError`."""
        run = self._run
        return dict(named_values(run.values(), run.workload, run.options.algorithm))

    @property
    def edges(self) -> dict[tuple[str, str], float]:
        """The weight of each stored (source, destination)."""
        return edge_weights(self._run.result(), self._run.workload)

    @property
    def record(self) -> Summary:
        """What `--json` writes."""
        run, inputs = self._run, {"live": True} | recorded(self._inputs)
        return make_summary(run.result(), run.workload.reading, run.options, inputs)
