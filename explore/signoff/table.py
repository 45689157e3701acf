"""The sign-off's table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date


@dataclass(frozen=True)
class Row:
    """One line of the table, with `notes` for what must be looked at.

    `hits` are the coverage points that the check met, by bench. `outdated` says why the line does
    not hold for the present sources, if it does not.
    """

    check: str
    passed: bool
    result: str
    notes: Sequence[str] = ()
    hits: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    outdated: str = ""

    @property
    def holds(self) -> bool:
        """Whether the check has passed on the present sources."""
        return self.passed and not self.outdated

    @property
    def verdict(self) -> str:
        """One word."""
        if self.outdated:
            return "stale" if self.result else "not run"
        return "pass" if self.passed else "FAIL"


def markdown(rows: Sequence[Row]) -> str:
    """The table, with the notes beneath it."""
    cells = [("Check", "Verdict", "Result")]
    cells += [(row.check, row.verdict, row.result) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [" | ".join(map(str.ljust, line, widths)) for line in cells]
    lines.insert(1, " | ".join("-" * width for width in widths))
    notes = [
        f"- {row.check}: {note}"
        for row in rows
        for note in ([row.outdated] if row.outdated else row.notes)
    ]
    return "\n".join([*(f"| {line} |" for line in lines), *[""] * bool(notes), *notes, ""])


def page(rows: Sequence[Row], seed: int) -> str:
    """The manual's page for a sign-off in which every part has passed."""
    return f"""# Results of the sign-off

`make signoff` wrote this page on {date.today()}, with seed {seed}.
[Verification](../verification.md#sign-off) says what each part runs, and how to tell whether the
source has changed since.

{markdown([replace(row, notes=()) for row in rows])}"""
