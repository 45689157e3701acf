"""The benches of the top, and of the blocks that both engines share."""
