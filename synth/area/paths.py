"""Logic depth across a hierarchy, without flattening it.

A netlist is a list of arcs, each a step of some depth from one node to another. `condense` keeps
only what the surrounding logic needs to know, so a parent's paths follow from its own arcs and
the condensed arcs of its children. A path starts at a node `<name` and ends at a node `>name`,
where `name` is a register or a RAM.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from ...toolchain.tools import ToolError

Arc = tuple[str, str, int]
_Steps = Mapping[str, Sequence[tuple[str, int]]]


class CombinationalLoop(ToolError):
    """Some logic depends on its own output."""


def condense(
    arcs: Iterable[Arc],
    inputs: Collection[str],
    outputs: Collection[str],
    *,
    every_end: bool = False,
) -> list[Arc]:
    """The longest paths of `arcs`, each as one arc.

    They run from each input to each output it reaches, from each input to a register, from a
    register to each output, and once from a register to a register, or with `every_end` to each.
    """
    after, before = _steps(arcs)
    order = _in_order(after, before)
    arrival = _farthest(order, before, "<")
    departure = _farthest(order[::-1], after, ">")

    kept = [(arrival[node][1], node, arrival[node][0]) for node in outputs if node in arrival]
    kept += [(node, departure[node][1], departure[node][0]) for node in inputs if node in departure]
    inner = [(start, end, depth) for end, (depth, start) in arrival.items() if end[0] == ">"]
    if inner:
        kept += inner if every_end else [longest(inner)]
    return kept + _through(order, before, inputs, outputs)


def routes(arcs: Iterable[Arc]) -> Iterator[tuple[int, list[str]]]:
    """The longest path to each register: its depth, and its nodes in order."""
    after, before = _steps(arcs)
    arrival = _farthest(_in_order(after, before), before, "<")
    for end in (node for node in arrival if node[0] == ">"):
        nodes = [end]
        while nodes[-1][0] != "<":
            steps = (step for step in before[nodes[-1]] if step[0] in arrival)
            nodes.append(max(steps, key=lambda step: arrival[step[0]][0] + step[1])[0])
        yield arrival[end][0], nodes[::-1]


def longest(arcs: Iterable[Arc]) -> Arc:
    """The deepest of `arcs`."""
    return max(arcs, key=lambda arc: arc[2], default=("", "", 0))


def inside(instance: str, arcs: Iterable[Arc]) -> list[Arc]:
    """A child's `arcs` as its parent names them."""

    def renamed(node: str) -> str:
        return f"{node[0]}{instance}.{node[1:]}" if node[0] in "<>" else f"{instance}.{node}"

    return [(renamed(start), renamed(end), depth) for start, end, depth in arcs]


def _steps(arcs: Iterable[Arc]) -> tuple[_Steps, _Steps]:
    after: dict[str, list[tuple[str, int]]] = defaultdict(list)
    before: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for start, end, depth in arcs:
        after[start].append((end, depth))
        before[end].append((start, depth))
    return after, before


def _in_order(after: _Steps, before: _Steps) -> list[str]:
    waiting = {node: len(steps) for node, steps in before.items()}
    order = [node for node in after if node not in waiting]
    for node in order:
        for successor, _ in after.get(node, ()):
            waiting[successor] -= 1
            if not waiting[successor]:
                order.append(successor)
    stuck = [node for node, count in waiting.items() if count]
    if stuck:
        named = [node for node in stuck if not node.isdigit()]
        raise CombinationalLoop(
            f"combinational loop at or before {(named or stuck)[0].lstrip('>')}"
        )
    return order


def _farthest(order: Sequence[str], steps: _Steps, mark: str) -> dict[str, tuple[int, str]]:
    """For each node, the farthest register that `steps` lead to, and how far it is."""
    best: dict[str, tuple[int, str]] = {}
    for node in order:
        if node[0] == mark:
            best[node] = (0, node)
        elif found := [(best[n][0] + d, best[n][1]) for n, d in steps.get(node, ()) if n in best]:
            best[node] = max(found)
    return best


def _through(
    order: Sequence[str], before: _Steps, inputs: Collection[str], outputs: Collection[str]
) -> list[Arc]:
    wanted = set(outputs)
    for node in reversed(order):
        if node in wanted:
            wanted.update(start for start, _ in before.get(node, ()))
    depths = {node: {node: 0} for node in inputs}
    for node in filter(wanted.__contains__, order):
        for start, step in before.get(node, ()):
            if start in depths:
                here = depths.setdefault(node, {})
                for origin, depth in depths[start].items():
                    if here.get(origin, -1) < depth + step:
                        here[origin] = depth + step
    return [(origin, end, d) for end in outputs for origin, d in depths.get(end, {}).items()]
