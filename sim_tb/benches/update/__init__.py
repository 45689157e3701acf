"""The benches of the update engine's blocks."""
