"""Cagra (Zhang et al., "Making Caches Work for Graph Analytics", IEEE Big Data 2017)."""

from .applications import betweenness, collaborative_filtering, label_propagation, pagerank
from .cache import Misses, simulate_cache
from .graph import SegmentedGraph, cluster
from .maps import edge_map, vertex_map

__all__ = [
    "Misses",
    "SegmentedGraph",
    "betweenness",
    "cluster",
    "collaborative_filtering",
    "edge_map",
    "label_propagation",
    "pagerank",
    "simulate_cache",
    "vertex_map",
]
