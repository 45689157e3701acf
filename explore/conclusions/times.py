"""A run's cycles and host work, as seconds."""

from dataclasses import dataclass

from ...hdl.config.design import IMPROVED, TopConfig
from ...run.summary import Summary, batch_cycles, total


@dataclass(frozen=True)
class Times:
    """The seconds of a run's batches with their rounds, without set-up.

    Attributes:
        hardware: The chip's.
        host: The Python driver's.
        beside: Whether the host works beside the chip. Otherwise the two take turns.
    """

    mhz: float
    hardware: float
    host: float
    beside: bool

    @classmethod
    def of(cls, summary: Summary) -> "Times":
        """From the summary of a run on hardware."""
        mhz, batches = summary["config"].get("top.mhz", TopConfig.mhz), summary["batches"]
        # Before there were latencies in a record, the host of either machine started each engine.
        beside = "latency_seconds" in summary and summary["config"]["top.design"] == IMPROVED
        seconds = sum(map(batch_cycles, batches)) / mhz / 1e6
        return cls(mhz, seconds, sum(map(_host_seconds, batches)), beside)

    @property
    def whole(self) -> float:
        """The time that the two need together, if batches are always waiting."""
        return max(self.hardware, self.host) if self.beside else self.hardware + self.host


def _host_seconds(batch: Summary) -> float:
    """Release 0.1.0 timed only two parts of the host's work."""
    return batch.get("host_seconds", batch["update_host_seconds"] + batch["compute_host_seconds"])


def baseline_seconds(summary: Summary) -> float:
    """The software baseline's updates and rounds together."""
    return summary["baseline"]["update_seconds"] + summary["baseline"]["compute_seconds"]


def has_cycles(summary: Summary) -> bool:
    """Whether any engine finished any work, without which there is nothing to conclude."""
    return bool(total(summary, "update_cycles") + total(summary, "compute_cycles"))
