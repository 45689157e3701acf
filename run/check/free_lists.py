"""Following the firmware's free lists, which are stacks linked through their blocks."""

from collections.abc import Iterable, Reversible
from dataclasses import dataclass, field

from ...firmware.host.device import Words
from ...firmware.host.update.pools import FreeList
from ...hdl.memory.layout import LINE_BYTES
from .lists import Unsound

FreeBlock = tuple[int, int, int]
"""Its first line, its lines and its tile."""


@dataclass(eq=False)
class _Stack:
    """The first line of each block of a free list, with the list's head last."""

    tile: int
    lines: int
    blocks: list[int] = field(default_factory=list)


class FreeLists:
    """The free lists as they were last seen. Each is walked only as deep as it has changed."""

    def __init__(self) -> None:
        self._stacks: list[_Stack] = []
        self._places: dict[int, tuple[_Stack, int]] = {}

    def follow(
        self, heads: Iterable[FreeList], image: Words, written: Iterable[int]
    ) -> tuple[list[FreeBlock], list[FreeBlock]]:
        """The blocks that left the lists and those that joined, once these lines were `written`."""
        # How many blocks at the bottom of each stack still have the links that they had.
        intact = {stack: len(stack.blocks) for stack in self._stacks}
        for stack, depth in filter(None, map(self._places.get, written)):
            intact[stack] = min(intact[stack], depth)
        walks = [self._walk(head, image, intact) for head in heads]

        left: list[FreeBlock] = []
        kept = {stack: depth for stack, depth, _ in walks}
        for stack in self._stacks:
            while len(stack.blocks) > kept.get(stack, 0):
                left.append((stack.blocks.pop(), stack.lines, stack.tile))
                del self._places[left[-1][0]]
        joined: list[FreeBlock] = []
        for stack, _, new in walks:
            for line in reversed(new):
                self._places[line] = stack, len(stack.blocks)
                stack.blocks.append(line)
                joined.append((line, stack.lines, stack.tile))
        self._stacks = list(kept)
        return left, joined

    def _walk(
        self, head: FreeList, image: Words, intact: dict[_Stack, int]
    ) -> tuple[_Stack, int, Reversible[int]]:
        """The stack that a list leads into, how many of its blocks stay, and the new ones above."""
        lines = head.size // LINE_BYTES
        new: dict[int, None] = {}
        address = head.first
        while address:
            line = address // LINE_BYTES
            if address % LINE_BYTES or line + lines > len(image) or line in new:
                what = "loops back to" if line in new else "leads to no block at"
                raise Unsound(
                    f"tile {head.tile}'s free list of {head.size:,}-byte blocks {what} {address:#x}"
                )
            if line in self._places:
                stack, depth = self._places[line]
                if depth < intact.get(stack, 0) and (stack.tile, stack.lines) == (head.tile, lines):
                    del intact[stack]  # a second list that leads here must list its blocks again
                    return stack, depth + 1, new
            new[line] = None
            address = int(image[line, 0])
        return _Stack(head.tile, lines), 0, new
