"""Markdown tables of figures."""

from collections.abc import Iterable

import numpy as np


def table(heading: Iterable[str], rows: Iterable[Iterable[object]], *, names: int = 1) -> str:
    """Markdown, with the first `names` columns to the left and figures to the right."""
    columns = list(heading)
    rule = ["---"] * names + ["--:"] * (len(columns) - names)
    lines = [" | ".join(map(_cell, row)) for row in (columns, *rows)]
    return "\n".join([f"| {lines[0]} |", f"|{'|'.join(rule)}|", *(f"| {r} |" for r in lines[1:])])


def _cell(value: object) -> str:
    """Integers in full, and other numbers to three digits."""
    if isinstance(value, float):
        decimals = sum(value < bound for bound in (1, 10, 100))
        return f"{value:,.{decimals}f}"
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value)
