"""The compute engine's registers and ports."""

from ..memory.layout import ADDRESS_BITS, LINE_ADDRESS_BITS, VERTEX_BITS, WORD_BITS
from ..top.engine import EngineInterface
from ..top.registers import Access, Register
from .config import MOST_PROGRAMS, OPTIMISATIONS, ComputeConfig

COUNTER_BITS = 40
EVENT_BITS = 26
BIN_BITS_WIDTH = LINE_ADDRESS_BITS.bit_length()
PROGRAM_BITS = (MOST_PROGRAMS - 1).bit_length()

PORT_KINDS = ("frontier", "record", "edge", "value")
"""What each cluster's memory ports carry. Port `kind * clusters + cluster` is one of them."""

CLUSTER_BLOCKS = ("frontier", "prefetcher", "dispatcher", "pe", "updater")
WAITING = (*CLUSTER_BLOCKS, "crossbar", "memory writes")
"""The bits of `top.waiting`, which tell the host where a hung round is stuck."""

_SETTINGS = {
    "program": (PROGRAM_BITS, "which of the programs built to run"),
    "resident": (1, "keep values and parents in the vertex buffers; needs one slice and no apply"),
    "vertices": (VERTEX_BITS, "vertices in the graph"),
    "known": (VERTEX_BITS, "vertices that have values from the last round; 0 starts from scratch"),
    "source": (VERTEX_BITS, "the source vertex"),
    "out_records": (ADDRESS_BITS, "address of the table of out-edge records"),
    "in_records": (ADDRESS_BITS, "address of the table of in-edge records"),
    "segment_stride": (ADDRESS_BITS, "bytes from one slice's tables to the next; 0 if all share"),
    "sources": (ADDRESS_BITS, "address of the first segment's list of sources, for PageRank"),
    "values": (ADDRESS_BITS, "address of the values, a word a vertex"),
    "spare": (ADDRESS_BITS, "address of a second such array: parents, or alternate ranks"),
    "frontier": (ADDRESS_BITS, "address of the rings of active rows, interleaved by line"),
    "frontier_mask": (VERTEX_BITS, "lines in one cluster's ring, a power of two, less 1"),
    "deleted": (ADDRESS_BITS, "address of the edges deleted since the last round"),
    "deleted_count": (EVENT_BITS, "entries in that list"),
    "inserted": (ADDRESS_BITS, "address of the edges inserted since the last round"),
    "inserted_count": (EVENT_BITS, "entries in that list"),
    "reweighted": (1, "an insertion in that list may have replaced a weight"),
    "iteration_limit": (WORD_BITS, "PageRank stops after this many iterations"),
    "tolerance": (WORD_BITS, "or once the residual is below this float32"),
    "damping": (WORD_BITS, "PageRank's damping factor, a float32"),
}

_IMPROVED_SETTINGS = {
    "bins": (ADDRESS_BITS, "address of a bin for each cluster of each slice; 0 for no bins"),
    "bin_bits": (BIN_BITS_WIDTH, "a bin has room for 2 to the power of so many lines"),
    "evict": (1, "the last round was resident and this one is not"),
    "gradual": (1, "from scratch, vertices start to send a few at a time"),
    "adaptive": (1, "start from scratch if that costs less than a repair"),
    "flood": (1, "no round will resume from this one, so it may keep no parents, and flood"),
}
_PACKING_SETTINGS = {
    "packed": (ADDRESS_BITS, "address of the packed edges; 0 to read the records instead"),
    "packed_lines": (
        LINE_ADDRESS_BITS,
        "lines for each cluster there: their room, or their number",
    ),
    "degrees": (ADDRESS_BITS, "address of the packed copy's degrees, a word a vertex"),
    "prepacked": (1, "the host has made the packed copy; otherwise each round does"),
    "residuals": (1, "push residuals while the graph fits one slice; needs an exact change log"),
}

_COUNTERS = {
    "edges": "edges traversed",
    "iterations": "passes over the frontier that offered values",
    "vertices_scattered": "vertex records read",
    "vertices_applied": "vertices that apply phases visited",
    "vertices_skipped": "vertices that apply phases passed over",
    "vertices_revoked": "values reset because the edge they came by was deleted or worsened",
    "results_combined": "results merged with another in the crossbar",
    "scatter_cycles": "cycles in scatter phases",
    "apply_cycles": "cycles in apply phases, initialisation and the loading of slices",
    "vectors": "PE cycles that issued a SIMT vector",
    "stall_crossbar": "PE cycles held back by the crossbar",
    "stall_memory": "PE cycles of scatter without work while reads were outstanding",
    "stall_idle": "other PE cycles of scatter without work",
    "stall_atomics": "cycles that updating elements waited for an earlier result",
    **{f"{kind}_bytes": f"{kind} bytes read and written" for kind in PORT_KINDS},
}


def interface(config: ComputeConfig) -> EngineInterface:
    """What the top and the host need to know of a `ComputeEngine(config)`."""
    setting, status, counter = Access.SETTING, Access.STATUS, Access.COUNTER
    settings = dict(_SETTINGS)
    if config.improved:
        settings |= _IMPROVED_SETTINGS
    if config.packs:
        settings |= _PACKING_SETTINGS
    registers = [
        *(Register(name, setting, doc, width) for name, (width, doc) in settings.items()),
        *(Register(name, setting, f"as compute.{name}", 1, init=1) for name in OPTIMISATIONS),
        Register("swapped", status, "the results are in the spare array", 1),
        Register("residual", status, "no rank moved more in two iterations, relatively; a float32"),
        *(Register(name, counter, doc, COUNTER_BITS) for name, doc in _COUNTERS.items()),
        Register("pe_edges", counter, "edges traversed", COUNTER_BITS, config.pes, "PE"),
        Register(
            "element_results",
            counter,
            "results reduced",
            COUNTER_BITS,
            config.elements,
            "updating element",
        ),
    ]
    if config.improved:
        doc = "1 if the engine chose to start the round from scratch"
        registers.append(Register("fresh_starts", counter, doc, 1))
    if config.pushes:
        registers += [
            Register("pushed", status, "the round pushed residuals, so its values are no ranks", 1),
            Register(
                "linked", status, "if so, the sum of those of the vertices with edges; a float32"
            ),
        ]
    if words := config.parameter_words:
        doc = "the program's parameters, in the order in which it declares them"
        registers.append(Register("parameters", setting, doc, WORD_BITS, words, "word"))
    return EngineInterface(registers, len(PORT_KINDS) * config.clusters, WAITING)
