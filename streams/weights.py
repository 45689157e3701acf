"""From weights as they were written to the 32-bit words that the hardware stores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .graph import Graph

_INT32 = np.iinfo(np.int32)


def weight_words(
    graphs: Sequence[Graph], *, path_weights: bool, floats: bool
) -> tuple[list[NDArray[Any]], str]:
    """Each graph's weights, all int32 or all float32, and a line that says which and why."""
    weights = [_checked(graph, path_weights) for graph in graphs]
    if all(graph.weight is None for graph in graphs) and not floats:
        return weights, "no weights: every edge weighs 1"
    too_wide = [(weight < _INT32.min) | (weight > np.int64(_INT32.max)) for weight in weights]
    whole = not floats and all(each.dtype.kind != "f" or (each % 1 == 0).all() for each in weights)
    if whole and not any(wide.any() for wide in too_wide):
        return [weight.astype(np.int32) for weight in weights], "weights are integers (int32)"
    note = "weights are rounded to float32"
    for graph, weight, wide in zip(graphs, weights, too_wide, strict=True):
        if whole and wide.any() and (graph.written_whole or weight.dtype.kind != "f"):
            note += ", since some of these integers do not fit in 32 bits"
            if path_weights:
                cause = f"is over the limit of {_INT32.max:,} for the integer weights of a path"
                _refuse(graph, weight, wide, f"{cause}; --float-weights rounds them to float32")
            break
    # Adding 0 turns -0.0 into 0.0: hardware that compares bit patterns must see one zero.
    words = [weight.astype(np.float32) + np.float32(0) for weight in weights]
    if lost := sum(map(np.count_nonzero, weights)) - sum(map(np.count_nonzero, words)):
        note += f", which turns {lost:,} of them into 0"
    return words, note


def settled_words(graph: Graph, *, integers: bool, path_weights: bool, option: str) -> NDArray[Any]:
    """The weights of a graph whose type is settled. `option` would have made them float32."""
    weight = _checked(graph, path_weights)
    if not integers:
        return weight.astype(np.float32) + np.float32(0)
    unfit = (weight < _INT32.min) | (weight > np.int64(_INT32.max)) | (weight % 1 != 0)
    _refuse(
        graph, weight, unfit, f"is not a 32-bit integer, as the first batch's are; give {option}"
    )
    return weight.astype(np.int32)


def refuse_weights(graph: Graph, cause: str) -> None:
    """Raise for the first edge that weighs other than 1."""
    weight = _checked(graph, path_weights=False)
    _refuse(graph, weight, weight != 1, cause)


def _checked(graph: Graph, path_weights: bool) -> NDArray[Any]:
    """The graph's weights, with 1 for any that is missing or belongs to a deletion."""
    if graph.weight is None:
        return np.ones(len(graph), np.int32)
    weight = graph.weight if graph.delete is None else np.where(graph.delete, 1, graph.weight)
    if weight.dtype.kind == "f":
        _refuse(graph, weight, ~np.isfinite(weight), "is not a finite number")
        with np.errstate(over="ignore"):
            _refuse(graph, weight, np.isinf(weight.astype(np.float32)), "does not fit in float32")
    if path_weights and weight.dtype.kind == "f":
        lost = (weight != 0) & (weight.astype(np.float32) == 0)
        _refuse(graph, weight, lost, "is too small for float32; scale the weights")
    if path_weights:
        _refuse(graph, weight, weight < 0, "is negative, which sssp and sswp do not allow")
    return weight


def _refuse(graph: Graph, weight: NDArray[Any], bad: NDArray[np.bool_], cause: str) -> None:
    """Raise for the bad weight that comes first in the input, if there is one."""
    events = np.flatnonzero(bad)
    if len(events):
        event = int(events[0 if graph.lines is None else graph.lines[events].argmin()])
        raise graph.error(event, f"the weight {weight[event]} {cause}")
