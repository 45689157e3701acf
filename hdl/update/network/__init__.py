"""The mesh that carries tasks between tiles, and each tile's interface to it."""
