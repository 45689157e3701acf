"""The tiles' pools of graph memory, as the host sets them up and inspects them."""

from dataclasses import dataclass

import numpy as np

from ....hdl.memory.layout import LINE_BYTES, WORD_BYTES
from ....hdl.update import abi
from ....hdl.update.abi import BLOCK_BYTES, BLOCK_POOL_END, BLOCK_POOL_NEXT
from .. import sizes
from ..device import Device, Words

_BLOCK_WORDS = BLOCK_BYTES // WORD_BYTES


@dataclass(frozen=True)
class FreeList:
    """A tile's free blocks of `size` bytes. The first word of each is the next one, or 0."""

    tile: int
    size: int
    first: int


@dataclass(frozen=True)
class Survey:
    """Where the pools' memory has gone, for an audit.

    Live arrays and indexes, free blocks and the `unused` ranges should cover the `taken` ones
    exactly. Each of those comes with its tile, or with `None` if the tiles share it. Nothing
    should have been written to the `untouched` ranges, which no tile has taken.
    """

    taken: list[tuple[range, int | None]]
    unused: list[range]
    untouched: list[range]
    free_lists: list[FreeList]


class Pools:
    """The published machine's: a block for each tile, and an equal part of the memory left.

    `blocks` is the range of addresses that holds the firmware's bookkeeping.
    """

    _BLOCKS_PER_TILE = 1

    def __init__(self, device: Device) -> None:
        self._device = device
        self._tiles = device.config.update.tiles
        size = self._BLOCKS_PER_TILE * self._tiles * BLOCK_BYTES
        start = device.allocate(size, "the tiles' blocks", writer="update")
        self.blocks = range(start, start + size)
        blocks = np.zeros((size // BLOCK_BYTES, _BLOCK_WORDS), np.uint32)
        self._take_the_rest(blocks)
        device.write_words(start, blocks)

    def _take_the_rest(self, blocks: Words) -> None:
        device = self._device
        size = device.free_bytes // (self._tiles * LINE_BYTES) * LINE_BYTES
        self._starts = [device.allocate(size, "a tile's pool", writer="update") for _ in blocks]
        blocks[:, BLOCK_POOL_NEXT] = self._starts
        blocks[:, BLOCK_POOL_END] = blocks[:, BLOCK_POOL_NEXT] + size

    def word(self, block: int, position: int) -> int:
        """The address of a word of a block. Tile k has block k."""
        return self.blocks.start + block * BLOCK_BYTES + position * WORD_BYTES

    def _read_blocks(self) -> list[list[int]]:
        words = self._device.view_words(self.blocks.start, len(self.blocks) // WORD_BYTES)
        return words.reshape(-1, _BLOCK_WORDS).tolist()

    def used(self) -> list[int]:
        """The bytes that each tile has taken, those on its free lists included."""
        pairs = zip(self._read_blocks(), self._starts, strict=True)
        return [block[BLOCK_POOL_NEXT] - start for block, start in pairs]

    def survey(self) -> Survey:
        """The state of the pools, read from graph memory."""
        pools = list(zip(self._starts, self._read_blocks(), strict=True))
        return Survey(
            [(range(start, own[BLOCK_POOL_NEXT]), tile) for tile, (start, own) in enumerate(pools)],
            [],
            [range(own[BLOCK_POOL_NEXT], own[BLOCK_POOL_END]) for _, own in pools],
            self._free_lists(),
        )

    def _free_lists(self) -> list[FreeList]:
        return [
            FreeList(number % self._tiles, abi.SMALLEST_BLOCK << k, first)
            for number, block in enumerate(self._read_blocks())
            for k, first in enumerate(block[abi.BLOCK_FREE_LISTS :][: abi.FREE_LISTS])
            if first
        ]


class SharedPools(Pools):
    """The improved machine's: empty pools, and one reserve of all the memory that is left.

    Tiles draw arrays from its low end and indexes from its high end. A second block for each tile
    lists its freed indexes. `free` is what lies between the two.
    """

    _BLOCKS_PER_TILE = 2

    def _take_the_rest(self, blocks: Words) -> None:
        tiles, size = self._tiles, self._device.free_bytes
        start = self._device.allocate(size, "the tiles' reserve", writer="update")
        self._reserve = self.free = range(start, start + size)
        blocks[:tiles, abi.BLOCK_CHUNK] = sizes.chunk_bytes(self._device.config, size)
        blocks[:tiles, abi.BLOCK_INDEX_BLOCK] = [self.word(tiles + k, 0) for k in range(tiles)]

    def note_free(self, left: range) -> None:
        """Learn what the engine has `left` free. An address of 0 says that the end was reached."""
        self.free = left if left.start else range(self.free.stop, self.free.stop)

    def used(self) -> list[int]:
        blocks = self._read_blocks()
        return [
            own[abi.BLOCK_DRAWN]
            + indexes[abi.BLOCK_DRAWN]
            - (own[BLOCK_POOL_END] - own[BLOCK_POOL_NEXT])
            for own, indexes in zip(blocks, blocks[self._tiles :], strict=False)
        ]

    def take_index(self, tile: int, size: int) -> int:
        """The address of `size` bytes for an index of `tile`, or 0 if there are too few."""
        if size > len(self.free):
            return 0
        self.free = range(self.free.start, self.free.stop - size)
        drawn = self.word(self._tiles + tile, abi.BLOCK_DRAWN)
        self._device.write_words(drawn, self._device.view_words(drawn, 1) + size)
        return self.free.stop

    def give_up_indexes(self) -> bool:
        """Free the memory of every index for arrays. False if that frees nothing.

        No index is made afterwards, since it would only be given up again.
        """
        if self.free.stop == self._reserve.stop:
            return False
        self.free = range(self.free.start, self._reserve.stop)
        for tile in range(self._tiles):
            self._device.write_words(self.word(tile, abi.BLOCK_INDEX_BLOCK), [0])
            self._device.write_words(self.word(self._tiles + tile, 0), [0] * _BLOCK_WORDS)
        return True

    def survey(self) -> Survey:
        whole, free = self._reserve, self.free
        blocks = self._read_blocks()[: self._tiles]
        return Survey(
            [(range(whole.start, free.start), None), (range(free.stop, whole.stop), None)],
            [range(block[BLOCK_POOL_NEXT], block[BLOCK_POOL_END]) for block in blocks],
            [free],
            self._free_lists(),
        )
