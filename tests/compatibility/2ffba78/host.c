/* Inserts the edges "src dst" of standard input, then prints each vertex's hops from vertex 0.

   To run it on the Verilated design, in the bundle's folder:

     cc -c -I. example/host.c -o host.o
     verilator --cc --exe --build -Wno-fatal -Wno-lint -f graphtide.f --top-module graphtide \
         -CFLAGS -I.. example/verilated_bus.cpp ../host.o -o host
     printf '0 1\n1 2\n3 0\n' | obj_dir/host
*/
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bus.h"
#include "graphtide.h"
#include "graphtide_firmware.h"

enum { MEMORY_BYTES = 16 << 20, POOL_BYTES = 8 << 20, MOST_EDGES = 20000, MOST_VERTICES = 20000 };

static uint32_t *memory;
static uint32_t vertices = 1, edges, events, out_records, in_records;

static void require(int holds, const char *problem) {
    if (holds) return;
    fprintf(stderr, "%s\n", problem);
    exit(1);
}

static uint32_t *at(uint32_t address) { return memory + address / GRAPHTIDE_WORD_BYTES; }

/* Whole lines of zeros. Address 0 stands for "no array", so the first line stays unused. */
static uint32_t allocate(uint32_t bytes) {
    static uint32_t next = GRAPHTIDE_LINE_BYTES;
    uint32_t address = next;
    next += (bytes + GRAPHTIDE_LINE_BYTES - 1) / GRAPHTIDE_LINE_BYTES * GRAPHTIDE_LINE_BYTES;
    require(next <= MEMORY_BYTES, "graph memory is full");
    memset(at(address), 0, next - address);
    return address;
}

static void run(uint32_t command) {
    bus_write(GRAPHTIDE_REG_TOP_COMMAND, command);
    while (!(bus_read(GRAPHTIDE_REG_TOP_STATUS) & GRAPHTIDE_STATUS_DONE)) continue;
    require(bus_read(GRAPHTIDE_REG_TOP_ERROR) == GRAPHTIDE_ERROR_NONE, "the run ended early");
}

static void read_edges(void) {
    unsigned src, dst;
    events = allocate(MOST_EDGES * GRAPHTIDE_EVENT_BYTES);
    while (scanf("%u %u", &src, &dst) == 2) {
        require(edges < MOST_EDGES && src < MOST_VERTICES && dst < MOST_VERTICES, "too large");
        uint32_t *event = at(events + edges++ * GRAPHTIDE_EVENT_BYTES);
        event[0] = src; /* with GRAPHTIDE_EVENT_DELETE, the event would delete the edge */
        event[1] = dst;
        event[2] = 1;
        if (src >= vertices) vertices = src + 1;
        if (dst >= vertices) vertices = dst + 1;
    }
    require(feof(stdin), "each line must be two vertex numbers");
}

static void insert_edges(void) {
    /* The cores fetch a little past their last instruction. */
    uint32_t firmware = allocate(sizeof graphtide_firmware + GRAPHTIDE_LINE_BYTES);
    memcpy(at(firmware), graphtide_firmware, sizeof graphtide_firmware);

    uint32_t blocks = allocate(GRAPHTIDE_TILES * GRAPHTIDE_BLOCK_BYTES);
    uint32_t pool = POOL_BYTES / GRAPHTIDE_TILES / GRAPHTIDE_LINE_BYTES * GRAPHTIDE_LINE_BYTES;
    for (int tile = 0; tile < GRAPHTIDE_TILES; tile++) {
        uint32_t *block = at(blocks + tile * GRAPHTIDE_BLOCK_BYTES);
        /* Without a feeder the cores supply the tasks. With one core doing so, order is kept. */
        uint32_t share = !GRAPHTIDE_HAS_FEEDER && tile == 0 ? edges : 0;
        block[GRAPHTIDE_BLOCK_FIRST_EVENT] = events;
        block[GRAPHTIDE_BLOCK_EVENTS_END] = events + share * GRAPHTIDE_EVENT_BYTES;
        block[GRAPHTIDE_BLOCK_POOL_NEXT] = allocate(pool);
        block[GRAPHTIDE_BLOCK_POOL_END] = block[GRAPHTIDE_BLOCK_POOL_NEXT] + pool;
    }
    bus_write(GRAPHTIDE_REG_UPDATE_FIRMWARE, firmware);
    bus_write(GRAPHTIDE_REG_UPDATE_TILE_BLOCKS, blocks);
    bus_write(GRAPHTIDE_REG_UPDATE_VERTICES, vertices);
    bus_write(GRAPHTIDE_REG_UPDATE_OUT_RECORDS, out_records);
    bus_write(GRAPHTIDE_REG_UPDATE_IN_RECORDS, in_records);
    bus_write(GRAPHTIDE_REG_UPDATE_EVENTS, events);
    bus_write(GRAPHTIDE_REG_UPDATE_EVENT_COUNT, edges);
    bus_write(GRAPHTIDE_REG_UPDATE_PATH, GRAPHTIDE_PATH_HAU);
    run(GRAPHTIDE_COMMAND_UPDATE);
}

static const uint32_t *bfs(uint32_t source) {
    uint32_t rows = (vertices + GRAPHTIDE_ELEMENTS - 1) / GRAPHTIDE_ELEMENTS, ring = 2;
    uint32_t values = allocate(rows * GRAPHTIDE_ELEMENTS * GRAPHTIDE_WORD_BYTES);
    uint32_t spare = allocate(rows * GRAPHTIDE_ELEMENTS * GRAPHTIDE_WORD_BYTES);
    while (ring <= 2 * rows / GRAPHTIDE_RING_LINE_SLOTS + 1) ring *= 2; /* two levels of rows */
    uint32_t frontier = allocate(ring * GRAPHTIDE_CLUSTERS * GRAPHTIDE_LINE_BYTES);

    bus_write(GRAPHTIDE_REG_COMPUTE_PROGRAM, GRAPHTIDE_PROGRAM_BFS);
    bus_write(GRAPHTIDE_REG_COMPUTE_RESIDENT, vertices <= GRAPHTIDE_RESIDENT_VERTICES);
    bus_write(GRAPHTIDE_REG_COMPUTE_VERTICES, vertices);
    bus_write(GRAPHTIDE_REG_COMPUTE_KNOWN, 0);
    bus_write(GRAPHTIDE_REG_COMPUTE_SOURCE, source);
    bus_write(GRAPHTIDE_REG_COMPUTE_OUT_RECORDS, out_records);
    bus_write(GRAPHTIDE_REG_COMPUTE_IN_RECORDS, in_records);
    bus_write(GRAPHTIDE_REG_COMPUTE_VALUES, values);
    bus_write(GRAPHTIDE_REG_COMPUTE_SPARE, spare);
    bus_write(GRAPHTIDE_REG_COMPUTE_FRONTIER, frontier);
    bus_write(GRAPHTIDE_REG_COMPUTE_FRONTIER_MASK, ring - 1);
    run(GRAPHTIDE_COMMAND_COMPUTE);
    return at(bus_read(GRAPHTIDE_REG_COMPUTE_SWAPPED) ? spare : values);
}

int main(void) {
    memory = bus_open(MEMORY_BYTES);
    require(bus_read(GRAPHTIDE_REG_TOP_IDENTITY) == GRAPHTIDE_IDENTITY &&
                bus_read(GRAPHTIDE_REG_TOP_FINGERPRINT) == GRAPHTIDE_FINGERPRINT,
            "this header is not the design's");
    read_edges();
    out_records = allocate(vertices * GRAPHTIDE_LINE_BYTES);
    in_records = allocate(vertices * GRAPHTIDE_LINE_BYTES);
    insert_edges();
    const uint32_t *hops = bfs(0);
    for (unsigned vertex = 0; vertex < vertices; vertex++) {
        if (hops[vertex] == GRAPHTIDE_VALUE_NO_PATH) printf("%u inf\n", vertex);
        else printf("%u %u\n", vertex, (unsigned)hops[vertex]);
    }
    return 0;
}
