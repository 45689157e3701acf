"""How often ABR's rule picks the faster path where the host sorts, over lambda and TH."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...golden import AbrSettings, cad
from ...run.result import BatchResult
from ...streams import Events, Workload, load_workload
from .tables import table
from .update_runs import (
    OPENING,
    PUBLISHED,
    STREAMS,
    UNPIPELINED,
    checked,
    opening,
    stream,
    update_only,
)

CUTOFFS = (64, 128, 256, 512, 1024)
THRESHOLDS = (128, 256, 465, 1000, 2000, 4000, math.inf)
SORTING = update_only("small").with_settings(UNPIPELINED)
DESIGNS = {"unpipelined": SORTING, "published": PUBLISHED}
REAL_BATCH_SIZES = (1_000, 10_000, 100_000)

HUB_SHARES = (0.05, 0.1, 0.2, 0.4, 0.8)
HUB_BATCH_SIZE = 4_000
HUB_BATCHES = 3
HUB_VERTICES = 30_000


@dataclass(frozen=True)
class Sample:
    """One batch, with its cycles under `usc`, and under `hau` on each of `DESIGNS`.

    `usc` is firmware alone, so it is run on the first only.
    """

    stream: str
    events: Events
    usc: int
    hau: dict[str, int]
    sort_seconds: float

    def usc_is_faster(self, design: str) -> bool:
        """The right answer for this batch."""
        return self.usc < self.hau[design]


def run(data: Path) -> str:
    """The streams' last batches, and then a grid of accuracies for each design."""
    samples = [*_real(data), *_hubs()]
    last = {sample.stream: sample for sample in samples}.values()
    heading = ("Stream", "Events", "CAD", "ABR picks", *(f"`usc` / `hau`, `{d}`" for d in DESIGNS))
    tables = [table((*heading, "Host's sort, ns an event"), map(_choice, last))]
    for design in DESIGNS:
        wins = sum(sample.usc_is_faster(design) for sample in samples)
        tables.append(f"On `{design}`, `usc` is faster in {wins} of {len(samples)} batches.")
        names = (f"TH {th:,}" if th < math.inf else "Never reorder" for th in THRESHOLDS)
        rows = [
            [cutoff, *(f"{accuracy(samples, design, cutoff, th):.0%}" for th in THRESHOLDS)]
            for cutoff in CUTOFFS
        ]
        tables.append(table(("Lambda", *names), rows, names=0))
    return "\n\n".join(tables)


def accuracy(samples: Sequence[Sample], design: str, cutoff: int, threshold: float) -> float:
    """The share of batches whose own CAD calls for the faster path."""
    right = [(cad(s.events, cutoff) >= threshold) == s.usc_is_faster(design) for s in samples]
    return sum(right) / len(right)


def _choice(sample: Sample) -> list[object]:
    abr, events = AbrSettings(), len(sample.events)
    degree = cad(sample.events, abr.cutoff)
    ratios = [sample.usc / cycles for cycles in sample.hau.values()]
    sort = round(1e9 * sample.sort_seconds / events)
    choice = "`usc`" if degree >= abr.threshold else "`hau`"
    return [sample.stream, events, round(degree), choice, *ratios, sort]


def _real(data: Path) -> Iterator[Sample]:
    for name in STREAMS:
        for size in REAL_BATCH_SIZES:
            usc = opening(data, name, size, SORTING, "usc")
            hau = [opening(data, name, size, config, "hau") for config in DESIGNS.values()]
            workload = stream(data, name, size, max(size, OPENING))
            yield from _samples(f"{name}, batches of {size:,}", workload, usc, hau)


def hub_streams() -> Iterator[tuple[str, Workload]]:
    """Uniform events, of which a share start at one vertex."""
    for share in HUB_SHARES:
        random = np.random.default_rng(1)
        src, dst = random.integers(HUB_VERTICES, size=(2, HUB_BATCHES * HUB_BATCH_SIZE))
        src[random.random(len(src)) < share] = 0
        workload = load_workload(Events(src, dst), batch_size=HUB_BATCH_SIZE)
        yield f"{share:.0%} of events on one hub", workload


def _hubs() -> Iterator[Sample]:
    for name, workload in hub_streams():
        hau = [checked(workload, config, "hau") for config in DESIGNS.values()]
        yield from _samples(name, workload, checked(workload, SORTING, "usc"), hau)


def _samples(
    name: str, workload: Workload, usc: list[BatchResult], hau: list[list[BatchResult]]
) -> Iterator[Sample]:
    for batch, sorted_, *scanned in zip(workload.batches, usc, *hau, strict=True):
        cycles = dict(zip(DESIGNS, (each.update_cycles or 0 for each in scanned), strict=True))
        seconds = sorted_.update_host_seconds or 0
        yield Sample(name, batch.events, sorted_.update_cycles or 0, cycles, seconds)
