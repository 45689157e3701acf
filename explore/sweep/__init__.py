"""Sweeps: a grid of designs, datasets and seeds, run on Dask."""
