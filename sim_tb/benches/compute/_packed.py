"""Small graphs for the benches of the packed copy."""

from random import Random

from ....hdl.compute.config import ComputeConfig
from ....hdl.memory.layout import INLINE_EDGES, LINE_WORDS, VERTEX_BITS

DEGREES_AT, EDGES_AT = 0x10_0000, 0x20_0003
_SIZES = (0, 0, 1, 2, INLINE_EDGES, INLINE_EDGES + 1, LINE_WORDS, LINE_WORDS + 1, 3 * LINE_WORDS)

Row = dict[int, list[int]]
"""The neighbours of each vertex of a row that exists."""


def random_rows(
    random: Random, config: ComputeConfig, cluster: int, count: int
) -> tuple[int, list[Row]]:
    """A number of vertices that ends within the last of `count` rows, and a cluster's rows."""
    vertices = count * config.elements - random.randrange(config.elements)
    rows = []
    for number in range(count):
        first = number * config.elements + cluster * config.row
        sizes = random.choice([_SIZES, _SIZES, (0,), (0, 0, 1), (LINE_WORDS,)])
        own = range(first, min(vertices, first + config.row))
        rows.append(
            {v: [random.getrandbits(VERTEX_BITS) for _ in range(random.choice(sizes))] for v in own}
        )
    return vertices, rows


def line_count(row: Row) -> int:
    """The lines that the edges of a row take."""
    return -(-sum(map(len, row.values())) // LINE_WORDS)
