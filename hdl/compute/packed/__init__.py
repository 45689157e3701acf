"""The packed copy of the graph, which PageRank reads in place of the records."""

from .packer import Packer
from .prefetcher import PackingPrefetcher
from .unpacker import Unpacker

__all__ = ["Packer", "PackingPrefetcher", "Unpacker"]
