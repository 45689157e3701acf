/* Times libgraphtide against plain memory: host_cost EVENTS CHANGES prints the seconds of a batch.

   The device here answers each doorbell at once, and its own few stores count for the library. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "libgraphtide.h"

enum { BYTES = 64 << 20, VERTICES = 1 << 17, STREAM = 1 << 18, TRIES = 7, QUEUE = 4 };

static uint32_t *memory, registers[1 << 14], position, changes;
static double values[VERTICES];

#define REGISTER(name) registers[GRAPHTIDE_REG_##name / GRAPHTIDE_WORD_BYTES]

static uint32_t *result(uint32_t kind) {
    uint32_t *line = memory + REGISTER(STREAM_RESULTS) / GRAPHTIDE_WORD_BYTES +
                     (position & REGISTER(STREAM_RESULT_MASK)) * GRAPHTIDE_LINE_WORDS;
    line[GRAPHTIDE_SEAL_WORD] = position | kind << GRAPHTIDE_SEAL_KIND_SHIFT;
    position = (position + 1) & GRAPHTIDE_POSITION_MASK;
    return line;
}

uint32_t bus_read(uint32_t offset) { return registers[offset / GRAPHTIDE_WORD_BYTES]; }

void bus_write(uint32_t offset, uint32_t value) {
    registers[offset / GRAPHTIDE_WORD_BYTES] = value;
    if (offset != GRAPHTIDE_REG_STREAM_SUBMITTED) return;
    for (uint32_t left = changes, count; left; left -= count) {
        uint32_t *line = result(GRAPHTIDE_RESULT_CHANGES);
        count = left < GRAPHTIDE_LINE_CHANGES ? left : GRAPHTIDE_LINE_CHANGES;
        line[GRAPHTIDE_CHANGES_COUNT_WORD] = count;
        for (uint32_t k = 0; k < count; k++) line[2 * k] = (position * 97 + k) % VERTICES;
    }
    uint32_t *line = result(GRAPHTIDE_RESULT_COMPLETION);
    line[GRAPHTIDE_COMPLETION_STATUS_WORD] = 0;
    line[GRAPHTIDE_COMPLETION_RELEASED_WORD] = value;
}

static void note_change(void *context, uint32_t vertex, double value) {
    ((double *)context)[vertex] = value;
}

int main(int argc, char **argv) {
    static graphtide_event events[STREAM];
    uint32_t size = argc == 3 ? (uint32_t)atoi(argv[1]) : 0;
    if (!size || size > STREAM) return 2;
    changes = (uint32_t)atoi(argv[2]);
    for (int k = 0; k < STREAM; k++)
        events[k] = (graphtide_event){rand() % VERTICES, rand() % VERTICES, 1, rand() % 4 == 0};
    memory = calloc(BYTES, 1);
    REGISTER(TOP_IDENTITY) = GRAPHTIDE_IDENTITY;
    REGISTER(TOP_FINGERPRINT) = GRAPHTIDE_FINGERPRINT;
    graphtide g;
    graphtide_completion done;
    graphtide_options options = {.vertices = VERTICES, .batch_events = size, .queue = QUEUE,
                                 .program = GRAPHTIDE_PROGRAM_BFS, .context = values,
                                 .on_change = note_change};
    if (graphtide_open(&g, memory, BYTES, &options)) return 1;
    double least = 1;
    for (int tries = 0; tries < TRIES; tries++) {
        uint32_t batches = 4 * (STREAM / size);
        clock_t began = clock();
        for (uint32_t k = 0, first = 0; k < batches; k++) {
            if (graphtide_submit(&g, events + first, size, GRAPHTIDE_WISH_ROUND, k)) return 1;
            if (graphtide_poll(&g, &done) || done.changed != changes) return 1;
            first = first + 2 * size > STREAM ? 0 : first + size;
        }
        double seconds = (double)(clock() - began) / CLOCKS_PER_SEC / batches;
        least = seconds < least ? seconds : least;
    }
    printf("%g\n", least);
    return 0;
}
