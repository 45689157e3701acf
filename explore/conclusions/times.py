"""A run's cycles and host work, as seconds."""

from dataclasses import dataclass

from ...hdl.config.design import TopConfig
from ...run.summary import Summary, total


@dataclass(frozen=True)
class Times:
    """The seconds of each batch with its round. The host and the hardware take turns."""

    mhz: float
    hardware_by_batch: list[float]
    host_by_batch: list[float]

    @classmethod
    def of(cls, summary: Summary) -> "Times":
        """From the summary of a run on hardware."""
        mhz, batches = summary["config"].get("top.mhz", TopConfig.mhz), summary["batches"]
        cycles = (batch["update_cycles"] + batch["compute_cycles"] for batch in batches)
        return cls(mhz, [count / mhz / 1e6 for count in cycles], list(map(_host_seconds, batches)))

    @property
    def hardware(self) -> float:
        """Both engines' time."""
        return sum(self.hardware_by_batch)

    @property
    def host(self) -> float:
        """The driver's time, without set-up."""
        return sum(self.host_by_batch)

    @property
    def whole(self) -> float:
        """The hardware's time and the host's."""
        return self.hardware + self.host


def _host_seconds(batch: Summary) -> float:
    """Release 0.1.0 timed only two parts of the host's work."""
    return batch.get("host_seconds", batch["update_host_seconds"] + batch["compute_host_seconds"])


def latencies(summary: Summary) -> list[float]:
    """For each batch, the seconds from its arrival to the end of the round that covers it.

    A batch whose round is deferred also waits for the work of the next, which in a file is there
    already. In a live run it waited for that batch, or for a pause, as long as was measured.
    Without an algorithm, a batch is done once it is applied.
    """
    times, rounds = Times.of(summary), summary["options"]["algorithm"] != "none"
    done: list[float] = []
    waiting: list[float] = []
    spent = zip(summary["batches"], times.hardware_by_batch, times.host_by_batch, strict=True)
    for batch, hardware, host in spent:
        seconds = hardware + host + batch.get("waited_seconds", 0)
        waiting = [so_far + seconds for so_far in (*waiting, 0)]
        if batch["computed"] or not rounds:
            done += waiting
            waiting = []
    return done


def baseline_seconds(summary: Summary) -> float:
    """The software baseline's updates and rounds together."""
    return summary["baseline"]["update_seconds"] + summary["baseline"]["compute_seconds"]


def has_cycles(summary: Summary) -> bool:
    """Whether any engine finished any work, without which there is nothing to conclude."""
    return bool(total(summary, "update_cycles") + total(summary, "compute_cycles"))
