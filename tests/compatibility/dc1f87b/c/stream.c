/* Keeps the distances from vertex 0 up to date while edges come and go.

   Each line of standard input is "+ src dst weight", "- src dst", or "=" to end a batch. After each
   batch it prints every vertex's distance on one line. */
#include <stdio.h>
#include <stdlib.h>

#include "bus.h"
#include "libgraphtide.h"

enum { MEMORY_BYTES = 16 << 20, MOST_EVENTS = 4096, MOST_VERTICES = 4096 };

static void fail(const char *problem) {
    fprintf(stderr, "%s\n", problem);
    exit(1);
}

static void check(graphtide_status status) {
    if (status != GRAPHTIDE_OK) fail(graphtide_message(status));
}

static graphtide_event read_event(char sign) {
    unsigned src, dst, weight = 1;
    bool read = scanf("%u %u", &src, &dst) == 2 && (sign == '-' || scanf("%u", &weight) == 1);
    if (!read || (sign != '+' && sign != '-')) fail("a line is + src dst weight, - src dst, or =");
    return (graphtide_event){.src = src, .dst = dst, .weight = weight, .deletes = sign == '-'};
}

static void print_distances(graphtide *g) {
    check(graphtide_round(g, GRAPHTIDE_INCREMENTAL));
    for (unsigned vertex = 0; vertex < g->vertices; vertex++) {
        double distance;
        check(graphtide_value(g, vertex, &distance));
        printf(vertex ? " %.0f" : "%.0f", distance);
    }
    printf("\n");
    fflush(stdout);
}

int main(void) {
    static graphtide_event events[MOST_EVENTS];
    graphtide g;
    graphtide_options options = {
        .vertices = MOST_VERTICES, .batch_events = MOST_EVENTS, .program = GRAPHTIDE_PROGRAM_SSSP};
    check(graphtide_open(&g, bus_open(MEMORY_BYTES), MEMORY_BYTES, &options));
    size_t count = 0;
    for (char sign; scanf(" %c", &sign) == 1;) {
        if (sign != '=') events[count++] = read_event(sign);
        if (sign != '=' && count < MOST_EVENTS) continue;
        check(graphtide_apply(&g, events, count));
        count = 0;
        if (sign == '=') print_distances(&g);
    }
    if (count) fail("the last batch has no = after it");
    return 0;
}
