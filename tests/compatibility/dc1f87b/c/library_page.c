graphtide g;
graphtide_options options = {.vertices = 1000, .batch_events = 4096, .program = GRAPHTIDE_PROGRAM_SSSP};
graphtide_event events[] = {{.src = 0, .dst = 1, .weight = 5}, {.src = 1, .dst = 2, .weight = 3}};
double distance;

graphtide_open(&g, memory, bytes, &options);
graphtide_apply(&g, events, 2);
graphtide_round(&g, GRAPHTIDE_INCREMENTAL);
graphtide_value(&g, 2, &distance);
