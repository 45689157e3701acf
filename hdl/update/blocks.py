"""The update engine's blocks, by the names that `generate`, `regress` and `synth` take."""

from collections.abc import Callable

from amaranth.lib import wiring

from .config import UpdateConfig
from .controller import CacheController
from .feeder import BatchFeeder
from .mesh import Mesh
from .router import Router
from .scan_engine import ScanEngine
from .task_mshr import TaskMshr
from .tile import Tile, make_cache, make_network_interface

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
    "batch_feeder": lambda _: BatchFeeder(),
    "tile": Tile,
}
