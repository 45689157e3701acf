/* Keeps its own copy of the distances from vertex 0, from nothing but the changes that come out.

   It reads and prints what stream.c does, but hands over each batch without waiting for the last. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bus.h"
#include "libgraphtide.h"

enum { MEMORY_BYTES = 16 << 20, MOST_EVENTS = 4096, MOST_VERTICES = 4096, QUEUE = 8 };

static double distances[MOST_VERTICES];

static void fail(const char *problem) {
    fprintf(stderr, "%s\n", problem);
    exit(1);
}

static void check(graphtide_status status) {
    if (status != GRAPHTIDE_OK) fail(graphtide_message(status));
}

static void note_change(void *context, uint32_t vertex, double distance) {
    (void)context;
    distances[vertex] = distance;
}

static void finish_oldest(graphtide *g) {
    graphtide_completion done;
    check(graphtide_wait(g, &done, UINT64_MAX));
    if (!done.computed) return;
    for (unsigned vertex = 0; vertex < g->vertices; vertex++)
        printf(vertex ? " %.0f" : "%.0f", distances[vertex]);
    printf("\n");
}

int main(void) {
    static graphtide_event events[MOST_EVENTS];
    graphtide g;
    graphtide_options options = {
        .vertices = MOST_VERTICES, .batch_events = MOST_EVENTS, .program = GRAPHTIDE_PROGRAM_SSSP,
        .platform = {.wait = bus_wait}, .queue = QUEUE, .on_change = note_change};
    for (unsigned vertex = 0; vertex < MOST_VERTICES; vertex++) distances[vertex] = INFINITY;
    check(graphtide_open(&g, bus_open(MEMORY_BYTES), MEMORY_BYTES, &options));
    size_t count = 0;
    for (char sign; scanf(" %c", &sign) == 1;) {
        unsigned src, dst, weight = 1;
        if (sign == '+' ? scanf("%u %u %u", &src, &dst, &weight) == 3
                        : sign == '-' && scanf("%u %u", &src, &dst) == 2)
            events[count++] = (graphtide_event){src, dst, weight, sign == '-'};
        else if (sign != '=') fail("a line is + src dst weight, - src dst, or =");
        if (sign != '=' && count < MOST_EVENTS) continue;
        if (g.pending == QUEUE) finish_oldest(&g);
        check(graphtide_submit(&g, events, count, sign == '=' ? GRAPHTIDE_WISH_ROUND : 0, 0));
        count = 0;
    }
    while (g.pending) finish_oldest(&g);
    if (count) fail("the last batch has no = after it");
    return 0;
}
