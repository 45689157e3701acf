/* The program of the simulated LiteX SoC. Each word that it reports becomes a line of output. */
#include <generated/csr.h>
#include <irq.h>
#include <math.h>

#include "platform.c"

enum { GRAPH_OFFSET = 0x5040, GRAPH_BYTES = 0x10000 };

static const graphtide_event events[] = {
#include "events.h"
};

static uint32_t interrupted(void) { return irq_pending() >> GRAPHTIDE_INTERRUPT & 1; }

int main(void) {
    graphtide g;
    size_t count = sizeof events / sizeof *events;
    graphtide_options options = {.vertices = 32, .batch_events = count, .program = GRAPHTIDE_PROGRAM_SSSP};
    irq_setmask(1 << GRAPHTIDE_INTERRUPT);
    graphtide_ev_enable_write(1);
    report_word_write(open_graph(&g, (char *)MAIN_RAM_BASE + GRAPH_OFFSET, GRAPH_BYTES, &options));
    report_word_write(interrupted());
    report_word_write(graphtide_apply(&g, events, count));
    graphtide_completion done;
    graphtide_status status = graphtide_submit(&g, NULL, 0, GRAPHTIDE_WISH_ROUND, 0);
    while (!status && !interrupted()) continue;
    uint32_t raised = interrupted();
    report_word_write(graphtide_poll(&g, &done));
    report_word_write(raised);
    report_word_write(bus_read(GRAPHTIDE_REG_TOP_MEMORY_BASE));
    report_word_write(interrupted());
    for (uint32_t vertex = 0; vertex < g.vertices; vertex++) {
        double distance = 0;
        graphtide_value(&g, vertex, &distance);
        report_word_write(isinf(distance) ? UINT32_MAX : (uint32_t)distance);
    }
    report_finish_write(1);
    for (;;) continue;
}

__attribute__((naked, section(".start"))) void _start(void) {
    __asm__("li sp, %0\n j main" ::"i"(SRAM_BASE + SRAM_SIZE));
}
