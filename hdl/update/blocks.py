"""The update engine's blocks, by the names that `generate`, `regress` and `synth` take."""

from collections.abc import Callable
from dataclasses import replace

from amaranth.lib import wiring

from .change_log import ChangeLog
from .config import UpdateConfig
from .core.bus import CoreBus
from .core.instructions import CustomInstructions
from .feeder import BatchFeeder
from .lookahead import Lookahead
from .network.mesh import Mesh
from .network.router import Router
from .network.task_mshr import TaskMshr
from .pipeline import GroupController, GroupLookahead, RowFeeder, TaskGrouper
from .published.controller import CacheController
from .published.scan_engine import ScanEngine
from .reserve import Reserve
from .tile import RecordLocks, Tile, make_cache, make_network_interface, make_streaming_cache

BLOCKS: dict[str, Callable[[UpdateConfig], wiring.Component]] = {
    "scan_engine": lambda _: ScanEngine(),
    "task_mshr": lambda config: TaskMshr(config.task_mshrs),
    "network_interface": make_network_interface,
    # The router nearest the middle of the mesh, which has the most sides.
    "router": lambda config: Router(
        x=config.columns // 2, y=config.rows // 2, columns=config.columns, rows=config.rows
    ),
    "mesh": lambda config: Mesh(columns=config.columns, rows=config.rows),
    "cache": make_cache,
    "cache_controller": CacheController,
    # A design with one task in flight has none; this is then the smallest.
    "lookahead": lambda config: Lookahead(
        replace(config, tasks_in_flight=max(config.tasks_in_flight, 2))
    ),
    "record_locks": RecordLocks,
    "core_bus": lambda config: CoreBus(config.local_bytes),
    "custom_instructions": CustomInstructions,
    "change_log": lambda config: ChangeLog(config.tiles),
    "reserve": lambda config: Reserve(config.tiles),
    "batch_feeder": lambda _: BatchFeeder(),
    "row_feeder": lambda config: RowFeeder(columns=config.columns, rows=config.rows),
    "task_grouper": lambda config: TaskGrouper(config.waiting_tasks),
    "group_lookahead": GroupLookahead,
    "group_controller": GroupController,
    "streaming_cache": make_streaming_cache,
    "tile": Tile,
}
