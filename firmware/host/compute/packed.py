"""The packed copy of a graph that never changes, which the host makes once."""

import numpy as np

from ....hdl.compute.config import ComputeConfig
from ....hdl.compute.packed.formats import PACKED_EDGE
from ....hdl.memory.layout import LINE_WORDS
from ....streams import Events
from ..device import Device, Words
from ..graph_memory import GraphMemory, Indices

ITERATIONS_WORTH_PACKING = 6
"""Packing costs more than an iteration, and on a dense graph saves only a fifth of each."""


def prepack(device: Device, graph: GraphMemory) -> bool:
    """Lay the packed copy of a `graph` that will not change; false if it does not fit."""
    config, edges = device.config.compute, graph.read()
    lines, unit = packed_edges(config, edges), max(config.elements, LINE_WORDS)
    degrees = np.bincount(edges.src, minlength=-(-graph.vertices // unit) * unit).astype(np.uint32)
    if degrees.nbytes + lines.nbytes > device.free_bytes:
        return False
    for name, part in (("degrees", degrees), ("packed", lines)):
        address = device.allocate(part.nbytes, "the packed copy")
        device.write_words(address, part)
        device.set(f"compute.{name}", address)
    device.set("compute.packed_lines", len(lines))
    device.set("compute.prepacked", True)
    return True


def packed_edges(config: ComputeConfig, edges: Events) -> Words:
    """The lines of `edges`, by line number, cluster and word.

    Each row's edges are ordered so that a line leads to as many updating elements as it can.
    """
    src, dst = edges.src.astype(np.int64), edges.dst.astype(np.int64)
    # Rows are numbered through all the clusters: cluster c has rows c, c + clusters, and so on.
    row = src // config.row
    order = np.argsort(row * config.elements + dst % config.elements, kind="stable")
    row, src, dst = row[order], src[order], dst[order]
    count = np.bincount(row)
    count = np.pad(count, (0, -len(count) % config.clusters))
    lines = -(-count // LINE_WORDS)
    first_line = _starts(lines.reshape(-1, config.clusters)).ravel()

    # Edges to one element are neighbours now, and go to different lines.
    word, line = np.divmod(np.arange(len(row)) - _starts(count)[row], lines[row])
    line += first_line[row]
    word = (word + line * 7) % LINE_WORDS  # so that the first lanes get no more than the last
    total = int((first_line + lines).max(initial=0))
    words = np.zeros((total, config.clusters, LINE_WORDS), np.uint32)
    fields = _field("id", dst) | _field("lane", src % config.row) | _field("valid", 1)
    words[line, row % config.clusters, word] = fields
    used = np.flatnonzero(lines)
    words[first_line[used], used % config.clusters, 0] |= _field("opens", 1)
    return words


def _starts(lengths: Indices) -> Indices:
    return np.cumsum(lengths, axis=0) - lengths


def _field(name: str, value: Indices | int) -> Indices | int:
    return value << PACKED_EDGE[name].offset
