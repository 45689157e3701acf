"""Vertex programs, and the arithmetic that they are built from."""
