"""The benches of the compute engine's blocks."""
