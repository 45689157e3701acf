"""The benches of the stream controller's blocks."""
