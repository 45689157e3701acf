"""The check that every block with a `writing` flag shares."""

from ..kit import LineMemory, Testbench


def track_writing(tb: Testbench, memory: LineMemory) -> None:
    """The block is `writing` exactly while `memory` has not acknowledged all of its writes."""
    acknowledged = tb.tally(tb.block.mem.written)
    tb.track(tb.block.writing, lambda: len(memory.writes) > acknowledged())
