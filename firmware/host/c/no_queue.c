/* This design has no queue that the host fills. */

graphtide_status graphtide_submit(graphtide *g, const graphtide_event *events, size_t count,
                                  uint32_t wishes, uint32_t tag) {
    (void)g, (void)events, (void)count, (void)wishes, (void)tag;
    return GRAPHTIDE_BAD_ARGUMENT;
}

graphtide_status graphtide_poll(graphtide *g, graphtide_completion *done) {
    (void)g, (void)done;
    return GRAPHTIDE_BAD_ARGUMENT;
}

graphtide_status graphtide_wait(graphtide *g, graphtide_completion *done, uint64_t cycles) {
    (void)cycles;
    return graphtide_poll(g, done);
}
