"""A batch between its submission and its report."""

from dataclasses import dataclass, field
from typing import Any

from ....golden.policy import Decision
from ....streams import Batch, Events
from ..device import Words
from .rings import Completion


@dataclass
class Flight:
    """What has come back for `batch` so far.

    Attributes:
        decision: The host's, where no update engine counts the overlap.
        parts: The pieces of its events that have not completed.
        runs: A completion for each piece, and for each time that memory ran out.
        counters: The update engine's for each run, or `None` once a later batch has hidden any.
        round_counters: The compute engine's, if they could be read.
        absent_deletes: Its count, which may be too high by `absent_slack`.
        retried: Whether the first of the parts is being applied again.
    """

    batch: Batch
    arrived: int
    decision: Decision | None
    parts: list[Events]
    runs: list[Completion] = field(default_factory=list)
    changes: list[Words] = field(default_factory=list)
    counters: list[dict[str, Any]] | None = field(default_factory=list)
    round_counters: dict[str, Any] | None = None
    absent_deletes: int = 0
    absent_slack: int = 0
    retried: bool = False
    cycles: int = 0
    finished: int = 0
    error: Exception | None = None
    host_seconds: float = 0.0
    host_bytes: int = 0
    host_accesses: int = 0
