"""What each reading of an ambiguous file would give."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import NEXT_READING, InputError, RemovalsError
from ..events import Events
from ..files.text import Text
from ..graph import AmbiguousError, Graph, Request
from ..ids import renumber
from ..names import excerpt
from ..sides import separate_sides

_LINES_PREVIEWED = 20_000


def with_previews(
    error: AmbiguousError, text: Text, request: Request, read: Callable[[Text, Request], Graph]
) -> InputError:
    """The error with only the readings that work, and the first edge and the counts of each."""
    opening, whole = text.opening(_LINES_PREVIEWED)
    whole &= not request.partial
    previews: dict[tuple[str, ...], str] = {}
    faults = []
    choices = [tuple(choice) for choice in error.choices]
    bare = [tuple("skip" if role == "weight" else role for role in choice) for choice in choices]
    for place, choice in enumerate(choices + bare):
        if place == len(choices) and (previews or request.path_weights):
            break
        trial = replace(request, columns=choice, trial=True, partial=not whole)
        try:
            graph = read(opening, trial)
        except InputError as fault:
            if isinstance(fault, RemovalsError) and not place:
                return fault
            faults.append(fault)
            continue
        if len(graph):
            previews[choice] = _preview(graph, trial)
    if not previews:
        return InputError(f"{error.cause}; and {faults[0]}") if faults else error
    shown = (f"{NEXT_READING}{','.join(choice)}, {each}" for choice, each in previews.items())
    return InputError(f"{error.cause}; {request.advice(*previews)}{''.join(shown)}")


def _preview(graph: Graph, request: Request) -> str:
    if request.bipartite:
        separate_sides(graph, request.book)
    keys, ((src, dst),), _ = renumber(graph.name, [[graph.src, graph.dst]], [graph.delete])
    edges = len(Events(src, dst, None, graph.delete).settled())
    source, target = (excerpt(request.book.name_of(int(ids[0]))) for ids in (graph.src, graph.dst))
    weight = "" if graph.weight is None else f" of weight {graph.weight[0]}"
    rows = f"the first {len(graph):,} rows give" if request.partial else "the file gives"
    vertices = len(np.union1d(keys, graph.declared))
    counts = (
        f"{vertices:,} {'vertex' if vertices == 1 else 'vertices'}",
        f"{edges:,} {'edge' if edges == 1 else 'edges'}",
    )
    return f"the first edge is {source} to {target}{weight}, and {rows} {' and '.join(counts)}"
