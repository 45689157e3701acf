"""What to run on a workload."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..golden import ALGORITHMS, STORES, UPDATES, AbrSettings, Model, Scheduler
from ..golden.model import check_iterations
from ..golden.parameters import Parameters, as_held, check_count, check_names, integer, real
from ..golden.policy import SchedulerState
from ..hdl.config.settings import unknown
from ..streams import InputError, Workload
from ..streams.names import from_argument
from ..streams.sources import SOURCES, split_names

_MOST_STALLS = 0.95
_LARGEST_WORD = 2**32 - 1
_FRESH = SchedulerState()


def _vertices(name: str, given: object) -> list[str]:
    names = split_names(given)
    check_count(name, len(names))
    return names


_READERS: dict[str, Callable[[str, Any], object]] = {
    "integer": integer,
    "float": real,
    "vertex": lambda name, given: from_argument(given),
    "vertices": _vertices,
}


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The choices of one run that leave the hardware as it is.

    Attributes:
        algorithm: A name in `golden.ALGORITHMS`.
        parameters: The algorithm's, as numbers or their text, and vertices by their names.
        update: auto (ABR), hau, usc or core.
        oca: Whether one round may serve two batches.
        abr: ABR's parameters.
        iterations: For PageRank, exactly this many each round.
        incremental: Whether the hardware's rounds start from the last values.
        store: The golden model's store.
        seed: For the random contents of registers and RAMs at power-up, and for the stalls.
        stalls: The chance that the simulated memory pauses a handshake.
        watchdog: Cycles without progress that count as a hang; `None` keeps the hardware's own.
        waves: A file of waveforms to write, from batch `waves_from` on: FST for `.fst`, else VCD.
        waves_of: The names of the instances that it holds; with none, it holds all.
        memory_trace: A file to write the memory's requests to, in DRAMsim3's format.
    """

    algorithm: str = "bfs"
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    update: str = "auto"
    oca: bool = True
    abr: AbrSettings = field(default_factory=AbrSettings)
    iterations: int | None = None
    incremental: bool = True
    store: str = "adjacency"
    seed: int = 1
    stalls: float = 0.0
    watchdog: int | None = None
    waves: Path | None = None
    waves_from: int = 0
    waves_of: Sequence[str] = ()
    memory_trace: Path | None = None

    def __post_init__(self) -> None:
        for kind, name, known in (
            ("algorithm", self.algorithm, ALGORITHMS),
            ("update path", self.update, UPDATES),
            ("store", self.store, STORES),
        ):
            if name not in known:
                raise InputError(unknown(kind, name, known))
        check_iterations(self.algorithm, self.iterations)
        object.__setattr__(self, "parameters", self._read_parameters())
        for name, least, most in (
            ("iterations", 0, _LARGEST_WORD),
            ("stalls", 0, _MOST_STALLS),
            ("watchdog", 1, _LARGEST_WORD),
        ):
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"--{name} must be from {least} to {most:,}, not {value}")
        for name in ("waves", "memory_trace"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, Path(getattr(self, name)))
        names = [self.waves_of] if isinstance(self.waves_of, str) else self.waves_of
        object.__setattr__(self, "waves_of", tuple(names))
        if not isinstance(self.abr, AbrSettings):
            raise InputError(f"abr must be an AbrSettings, not {self.abr!r}")

    def _read_parameters(self) -> dict[str, Any]:
        if not isinstance(self.parameters, Mapping):
            raise InputError(f"parameters must map names to values, not {self.parameters!r}")
        kinds = ALGORITHMS[self.algorithm].parameters
        check_names(self.algorithm, kinds, self.parameters)
        return {name: _READERS[kinds[name]](name, given) for name, given in self.parameters.items()}

    def for_reading(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords with which `load_workload` or a `Feed` reads `inputs` for this run."""
        kinds, keywords = ALGORITHMS[self.algorithm].parameters, dict(inputs)
        named = {
            name: [given] if kinds[name] == "vertex" else given
            for name, given in self.parameters.items()
            if kinds[name] in ("vertex", "vertices")
        }
        if kinds.get(SOURCES) == "vertices":
            if SOURCES in named and (
                inputs.get("source") is not None or inputs.get("busiest_source")
            ):
                raise InputError(f"the sources are given twice: leave out --parameter {SOURCES}")
            if inputs.get("source") is not None:
                named[SOURCES] = _vertices(SOURCES, inputs["source"])
            if SOURCES in named:
                keywords["source"] = named[SOURCES][0]
        return keywords | {"seed": self.seed, "path_weights": self.weighted, "named": named}

    def parameters_on(self, workload: Workload) -> Parameters:
        """Every parameter, with the dense ids of a `workload` that `for_reading` shaped."""
        kinds = ALGORITHMS[self.algorithm].parameters
        ids = {
            name: found[0] if kinds[name] == "vertex" else found
            for name, found in workload.named.items()
            if name in kinds
        }
        numbers = {k: v for k, v in self.parameters.items() if kinds[k] in ("integer", "float")}
        return as_held(self.algorithm, kinds, numbers | ids, workload.source)

    def check_direction(self, undirected: bool) -> None:
        """Refuse a directed graph if the algorithm has no meaning on one."""
        ALGORITHMS[self.algorithm].check_direction(undirected)

    @property
    def ranks(self) -> bool:
        """Whether the algorithm is a PageRank, whose values are not exact."""
        return ALGORITHMS[self.algorithm].ranks

    @property
    def weighted(self) -> bool:
        """Whether the algorithm reads weights, which must then not be negative."""
        return ALGORITHMS[self.algorithm].weighted

    def model(self, workload: Workload, state: SchedulerState = _FRESH) -> Model:
        """A golden model that follows these options."""
        return Model(
            workload,
            algorithm=self.algorithm,
            iterations=self.iterations,
            parameters=self.parameters_on(workload),
            store=self.store,
            **self._policies(state),
        )

    def scheduler(self, state: SchedulerState = _FRESH) -> Scheduler:
        """ABR and OCA for the host driver."""
        return Scheduler(**self._policies(state))

    def _policies(self, state: SchedulerState) -> dict[str, Any]:
        return {"update": self.update, "oca": self.oca, "abr": self.abr, "state": state}
