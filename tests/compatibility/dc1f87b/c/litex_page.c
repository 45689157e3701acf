#include <generated/mem.h>
#include <system.h>

#include "libgraphtide.h"

#define REGISTER(offset) (*(volatile uint32_t *)(GRAPHTIDE_BASE + (offset)))

void bus_write(uint32_t offset, uint32_t value) { REGISTER(offset) = value; }

uint32_t bus_read(uint32_t offset) {
    uint32_t value = REGISTER(offset);
    if (offset == GRAPHTIDE_REG_TOP_STATUS && value & GRAPHTIDE_STATUS_DONE) flush_cpu_dcache();
    return value;
}

/* `memory` is any part of the SoC's RAM that starts on a multiple of 64. */
graphtide_status open_graph(graphtide *g, void *memory, uint32_t bytes, const graphtide_options *options) {
    bus_write(GRAPHTIDE_REG_TOP_MEMORY_BASE, (uintptr_t)memory);
    return graphtide_open(g, memory, bytes, options);
}
