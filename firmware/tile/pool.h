// The tile's pool of graph memory: blocks of power-of-two sizes, with a free list for each size.
// All of its state is in the tile's block, where the host can audit it.
#pragma once

#include "tile.h"

// The free list in `block` for `bytes`, a power of two from SMALLEST_BLOCK up.
ALWAYS_INLINE uint32_t *free_list(uint32_t *block, uint32_t bytes) {
    uint32_t *head = block + BLOCK_FREE_LISTS;
    for (; bytes > SMALLEST_BLOCK; bytes /= 2) head++;
    return head;
}

// Takes the first block off a free list. Returns 0 if it is empty.
ALWAYS_INLINE uint32_t reuse(uint32_t *head) {
    uint32_t address = *head;
    if (address) {
        uint32_t next = *head = *words_at(address);
        if (next) prefetch_line(next);
    }
    return address;
}

ALWAYS_INLINE void release(uint32_t *block, uint32_t address, uint32_t bytes) {
    uint32_t *head = free_list(block, bytes);
    *words_at(address) = *head;
    *head = address;
}

// `bytes` for arrays that the pool is too short for, or 0 if they are nowhere to be had.
uint32_t allocate_shared(uint32_t bytes);

// Memory for arrays. Returns 0 if there is none.
ALWAYS_INLINE uint32_t allocate(uint32_t bytes) {
    uint32_t *block = tile.block;
    uint32_t address = reuse(free_list(block, bytes));
    if (address) return address;
    address = block[BLOCK_POOL_NEXT];
    if (bytes > block[BLOCK_POOL_END] - address) return IMPROVED ? allocate_shared(bytes) : 0;
    block[BLOCK_POOL_NEXT] = address + bytes;
    return address;
}

ALWAYS_INLINE bool shares_memory(void) { return IMPROVED && tile.block[BLOCK_CHUNK]; }

// Where freed indexes are listed. In shared memory they stay apart from arrays, so that the host
// can take back every index if arrays run short.
ALWAYS_INLINE uint32_t *index_block(void) {
    return shares_memory() ? words_at(tile.block[BLOCK_INDEX_BLOCK]) : tile.block;
}

uint32_t allocate_shared_index(uint32_t bytes);

// Memory for an index. Returns 0 if there is none, which is no fault.
ALWAYS_INLINE uint32_t allocate_index(uint32_t bytes) {
    return shares_memory() ? allocate_shared_index(bytes) : allocate(bytes);
}

#if IMPROVED
// The controller waits while the core works, so the core's misses are made side by side.
ALWAYS_INLINE void prefetch_pool(void) {
    prefetch(tile.block, tile.block + BLOCK_BYTES / WORD_BYTES);
    if (tile.index_lists) prefetch(tile.index_lists, tile.index_lists + BLOCK_BYTES / WORD_BYTES);
}

// The cache starts empty. This fetches the blocks that the controller will take first.
ALWAYS_INLINE void open_pool(void) {
    for (uint32_t *head = free_list(tile.block, SMALLEST_BLOCK), ids = MIN_CAPACITY;
         ids <= BUFFERED_IDS; ids *= 2, head++)
        if (*head) prefetch_line(*head);
    tile.index_lists = shares_memory() ? (uint32_t *)tile.block[BLOCK_INDEX_BLOCK] : 0;
}
#else
ALWAYS_INLINE void prefetch_pool(void) {}
ALWAYS_INLINE void open_pool(void) {}
#endif
