"""A simulated board at the other end of a pseudo-terminal."""

from .terminal import simulated_board

__all__ = ["simulated_board"]
