"""Measurements that no `graphtide` command gives. Each takes the folder of graphs, then words."""
