"""A tile's L1 data cache."""

from .cache import Cache

__all__ = ["Cache"]
