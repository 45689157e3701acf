"""The improved machine's tile, with what feeds and serves it.

Tasks are grouped, fetched for, and applied a group at a time.
"""

from .controller import GroupController
from .grouper import TaskGrouper
from .lookahead import GroupLookahead
from .row_feeder import RowFeeder
from .stamper import Stamper

__all__ = ["GroupController", "GroupLookahead", "RowFeeder", "Stamper", "TaskGrouper"]
