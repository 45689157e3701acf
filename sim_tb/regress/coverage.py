"""Functional coverage: the points of the test plan, and how often runs have met them."""

from collections import Counter, defaultdict
from collections.abc import Mapping


class Coverage:
    """Hits summed over runs, for each bench of `plans`: its points with what they mean."""

    def __init__(self, plans: Mapping[str, Mapping[str, str]]) -> None:
        self.plans = plans
        self._hits: dict[str, Counter[str]] = defaultdict(Counter)

    def add(self, bench: str, hits: Mapping[str, int]) -> None:
        """Count one run's hits."""
        unplanned = set(hits) - set(self.plans[bench])
        if unplanned:
            raise KeyError(f"{bench} has no points {sorted(unplanned)}")
        self._hits[bench].update(hits)

    @property
    def points(self) -> int:
        """How many points are planned."""
        return sum(map(len, self.plans.values()))

    def missed(self) -> list[str]:
        """The points that no run has met, each after its bench's name."""
        return [
            f"{bench}: {point}"
            for bench, plan in self.plans.items()
            for point in plan
            if not self._hits[bench][point]
        ]

    def markdown(self) -> str:
        """The whole plan as a table, with the hits."""
        rows = [
            f"| `{bench}` | {point} | {meaning} | {self._hits[bench][point]:,} |"
            for bench, plan in self.plans.items()
            for point, meaning in plan.items()
        ]
        return "\n".join(["| Bench | Point | Meaning | Hits |", "|---|---|---|---:|", *rows, ""])
