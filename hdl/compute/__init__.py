"""The GraphDynS compute engine, and the way to give it a new vertex program."""

from .floats import FloatAdd, FloatMultiply
from .programs import INFINITY, VertexProgram, register

__all__ = ["INFINITY", "FloatAdd", "FloatMultiply", "VertexProgram", "register"]
