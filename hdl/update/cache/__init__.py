"""A tile's L1 data cache."""

from .cache import Cache
from .streaming import StreamingCache

__all__ = ["Cache", "StreamingCache"]
