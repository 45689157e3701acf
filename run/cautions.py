"""Warnings for a run whose result says less than it seems to."""

from collections.abc import Iterator, Mapping

from .options import RunOptions
from .result import RunResult

FEW_REACHED = 0.01
"""A run that reaches less than this share of the vertices has checked little of its algorithm."""


def cautions(result: RunResult, options: RunOptions, inputs: Mapping[str, object]) -> Iterator[str]:
    """Each warning, with the option that would help."""
    reached, vertices = result.reached, result.vertices
    if reached is not None and (reached < FEW_REACHED * vertices or reached <= 1 < vertices):
        can_choose = not (inputs.get("live") or inputs.get("busiest_source"))
        advice = "--busiest-source or another --source" if can_choose else "another --source"
        yield f"so few vertices are reached that the values say little; try {advice}"
    unweighted = len(result.edges) and (result.edges.weight == 1).all()
    if options.weighted and unweighted and not inputs.get("random_weights"):
        yield (
            f"every edge weighs 1, so {options.algorithm} has no weights to work on; "
            "--random-weights N gives the edges weights"
        )
