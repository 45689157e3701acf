"""The update engine's registers, memory ports and `waiting` bits."""

from amaranth.lib import data

from ..engine import EngineInterface
from ..memory.layout import ADDRESS_BITS, VERTEX_BITS
from ..registers import Access, Register
from .config import UpdateConfig

_SUM_BITS = 40

SETTINGS = (
    Register("path", Access.SETTING, "how to apply the batch: 0 hau, 1 usc, 2 core", width=2),
    Register("undirected", Access.SETTING, "1 if a self loop makes one task, not two", width=1),
    Register("vertices", Access.SETTING, "records in each table", width=VERTEX_BITS + 1),
    Register("out_records", Access.SETTING, "address of the out-edge records", width=ADDRESS_BITS),
    Register("in_records", Access.SETTING, "address of the in-edge records", width=ADDRESS_BITS),
    Register("events", Access.SETTING, "address of the feeder's events", width=ADDRESS_BITS),
    Register("event_count", Access.SETTING, "events for the feeder", width=ADDRESS_BITS - 4),
    Register("tile_blocks", Access.SETTING, "address of the tiles' blocks", width=ADDRESS_BITS),
    Register("firmware", Access.SETTING, "address of the cores' program", width=ADDRESS_BITS),
)
Settings = data.StructLayout({register.name: register.width for register in SETTINGS})

# What each tile counts: name, then meaning and width.
TILE_COUNTERS = {
    "tasks": ("tasks applied: one for each end of an event", 32),
    "core_tasks": ("tasks that the cache controller handed to the core", 32),
    "lines_scanned": ("lines of ids that the scan engine compared", 32),
    "index_probes": ("hash index buckets read", 32),
    "cache_hits": ("reads by the controller and the core that the L1 served at once", 32),
    "cache_misses": ("reads by the controller and the core that had to wait", 32),
    "packets": ("task messages received", 32),
    "packet_latency": ("cycles those messages spent in the mesh, summed", _SUM_BITS),
    "mshr_occupancy": ("task MSHRs in use, summed over cycles", _SUM_BITS),
    "task_fifo_occupancy": ("entries in the controller's FIFO, summed over cycles", _SUM_BITS),
    "core_fifo_occupancy": ("entries in the core's FIFO, summed over cycles", _SUM_BITS),
    "stall_memory": ("cycles the controller waited for a line", 32),
    "stall_core": ("cycles the controller waited for the core", 32),
    "stall_empty": ("cycles the controller had no task", 32),
    "stall_network": ("cycles the mesh refused this tile's next message", 32),
    "stall_write_back": ("cycles spent writing the L1 back at the end of the batch", 32),
}

TILE_WAITING = ("network_interface", "lookahead", "cache_controller", "cache", "core")


def interface(config: UpdateConfig) -> EngineInterface:
    """Each tile has a memory port, and the feeder has the last."""
    counters = [
        Register(name, Access.COUNTER, doc, width=width, count=config.tiles, per="tile")
        for name, (doc, width) in TILE_COUNTERS.items()
    ]
    absent = Register("absent_deletes", Access.COUNTER, "events that deleted an absent edge")
    return EngineInterface(
        registers=[*SETTINGS, absent, *counters],
        ports=config.tiles + config.feeder,
        waiting=("feeder", "router", *TILE_WAITING),
    )
