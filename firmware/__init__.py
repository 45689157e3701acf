"""C for the tile cores, its build, and the host driver."""
