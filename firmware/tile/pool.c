// Drawing on the reserve that all tiles share.
#include "pool.h"

#if IMPROVED

static uint32_t draw_counted(uint32_t *block, uint32_t bytes, bool optional) {
    uint32_t address = draw(bytes, optional);
    if (address) block[BLOCK_DRAWN] += bytes;
    return address;
}

// Lists [address, end) as free blocks, one for each bit of its size.
static void release_span(uint32_t address, uint32_t end) {
    while (address != end) {
        uint32_t bytes = (end - address) & -(end - address);
        release(tile.block, address, bytes);
        address += bytes;
    }
}

static uint32_t split_larger_block(uint32_t bytes) {
    uint32_t *head = free_list(tile.block, bytes), *end = tile.block + BLOCK_FREE_LISTS + FREE_LISTS;
    for (uint32_t size = 2 * bytes; ++head != end; size *= 2) {
        uint32_t address = reuse(head);
        if (!address) continue;
        release_span(address + bytes, address + size);
        return address;
    }
    return 0;
}

uint32_t allocate_shared(uint32_t bytes) {
    uint32_t *block = tile.block, chunk = block[BLOCK_CHUNK], address;
    if (!chunk) return 0;
    if (bytes < chunk && (address = draw_counted(block, chunk, false))) {
        release_span(block[BLOCK_POOL_NEXT], block[BLOCK_POOL_END]);
        block[BLOCK_POOL_NEXT] = address + bytes;
        block[BLOCK_POOL_END] = address + chunk;
        return address;
    }
    address = draw_counted(block, bytes, false);
    return address ? address : split_larger_block(bytes);
}

uint32_t allocate_shared_index(uint32_t bytes) {
    uint32_t lists = tile.block[BLOCK_INDEX_BLOCK];
    if (!lists) return 0;
    uint32_t *block = words_at(lists), address = reuse(free_list(block, bytes));
    return address ? address : draw_counted(block, bytes, true);
}

#endif
