/* Inserts the edges "src dst" of standard input, then prints each vertex's hops from vertex 0.
   The Makefile beside this file builds it for the Verilated design. */
#include <stdio.h>
#include <stdlib.h>

#include "bus.h"
#include "libgraphtide.h"

enum { MEMORY_BYTES = 16 << 20, MOST_EDGES = 20000, MOST_VERTICES = 20000 };

static void check(graphtide_status status) {
    if (status == GRAPHTIDE_OK) return;
    fprintf(stderr, "%s\n", graphtide_message(status));
    exit(1);
}

int main(void) {
    static graphtide_event events[MOST_EDGES];
    size_t count = 0;
    for (unsigned src, dst; count < MOST_EDGES && scanf("%u %u", &src, &dst) == 2;)
        events[count++] = (graphtide_event){.src = src, .dst = dst, .weight = 1};
    if (scanf(" %*c") != EOF || !feof(stdin)) {
        fprintf(stderr, "give at most %d lines, each of two vertex numbers\n", MOST_EDGES);
        return 1;
    }

    graphtide g;
    graphtide_options options = {
        .vertices = MOST_VERTICES, .batch_events = MOST_EDGES, .program = GRAPHTIDE_PROGRAM_BFS};
    check(graphtide_open(&g, bus_open(MEMORY_BYTES), MEMORY_BYTES, &options));
    check(graphtide_apply(&g, events, count));
    check(graphtide_round(&g, GRAPHTIDE_FROM_SCRATCH));
    for (unsigned vertex = 0; vertex < g.vertices; vertex++) {
        double hops;
        check(graphtide_value(&g, vertex, &hops));
        printf("%u %.0f\n", vertex, hops);
    }
    return 0;
}
