/* libgraphtide: streams batches of edges through the accelerator and computes on the graph.

   It is C99, allocates nothing, and keeps all of its state in a `graphtide` that you provide. */
#ifndef LIBGRAPHTIDE_H
#define LIBGRAPHTIDE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "graphtide.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Your platform provides these two, for the 32-bit register at a byte offset of s_axil. If the
   host has caches, flush them before a write to GRAPHTIDE_REG_TOP_COMMAND, and invalidate them
   when GRAPHTIDE_REG_TOP_STATUS shows the end of the run. The library puts a memory barrier at
   both places; to give your own, define GRAPHTIDE_BARRIER() when you compile it. */
uint32_t bus_read(uint32_t offset);
void bus_write(uint32_t offset, uint32_t value);

typedef enum {
    GRAPHTIDE_OK,
    GRAPHTIDE_WRONG_DEVICE,  /* the hardware was not generated with these headers */
    GRAPHTIDE_BAD_ARGUMENT,  /* nothing was changed */
    GRAPHTIDE_BAD_VERTEX,    /* an id is not below `options.vertices`, or no round has run yet */
    GRAPHTIDE_OUT_OF_MEMORY, /* see graphtide_apply */
    GRAPHTIDE_UNFINISHED,    /* the last batch ran out of memory, and has not been applied again */
    GRAPHTIDE_OVERFLOW,      /* the value is more than the hardware can hold */
    /* After these two the graph is lost, and every call gives them again until graphtide_open. */
    GRAPHTIDE_DEVICE_FAULT, /* `error` has the GRAPHTIDE_ERROR_*, or NONE if the device was reset */
    GRAPHTIDE_TIMEOUT       /* a run passed `timeout_cycles`, or the device stands still */
} graphtide_status;

/* In place of a GRAPHTIDE_PROGRAM_*, for updates alone. */
#define GRAPHTIDE_NO_PROGRAM (-1)

typedef struct {
    uint32_t vertices;     /* room for the ids from 0 to vertices - 1 */
    uint32_t batch_events; /* the events of a large batch; a larger one is applied in parts */
    int program;           /* a GRAPHTIDE_PROGRAM_* of graphtide.h, or GRAPHTIDE_NO_PROGRAM */
    uint32_t source;       /* for programs that have one */
    uint32_t iterations;   /* PageRank: this many from 1/n each round, or 0 to converge */
    bool undirected;       /* each event applies to both directions */
    bool float_weights;    /* weights are the bits of floats, from graphtide_float, not integers */
} graphtide_options;

/* An insertion of an edge that is there gives it the new weight. Without weights, give 1.
   A program that reads weights needs them finite and not negative. */
typedef struct {
    uint32_t src, dst, weight;
    bool deletes;
} graphtide_event;

typedef enum { GRAPHTIDE_INCREMENTAL, GRAPHTIDE_FROM_SCRATCH } graphtide_start;

typedef struct {
    /* You may read these. */
    uint32_t vertices; /* one more than the highest id so far */
    uint64_t cycles;   /* of the last batch or round */
    uint32_t error;    /* the GRAPHTIDE_ERROR_* of the last run */

    /* You may change this after graphtide_open, which sets it to 2^40. */
    uint64_t timeout_cycles; /* the longest that one run of an engine may take */

    /* The rest is the library's. */
    graphtide_options options;
    uint32_t *memory;
    uint32_t traits, next, end, free_end;
    uint32_t out_records, in_records, events, blocks, arrays[2], results;
    uint32_t firmware, frontier, ring, log[2], log_mode, known;
    uint64_t unfinished_batch;
    graphtide_status lost;
    bool logging, unfinished, resident, has_parameters;
} graphtide;

/* Resets the accelerator and starts an empty graph. `memory` is how the host reaches the `bytes` of
   graph memory that the accelerator sees from GRAPHTIDE_REG_TOP_MEMORY_BASE. That base must be a
   multiple of 64, and so must `memory` unless the base is 0, as in a simulation. Only
   GRAPHTIDE_OK and GRAPHTIDE_TIMEOUT change `g`, the device or its memory. */
graphtide_status graphtide_open(graphtide *g, void *memory, uint32_t bytes,
                                const graphtide_options *options);

/* Ends any run and resets the accelerator, which then leaves graph memory alone until the next
   graphtide_open. GRAPHTIDE_TIMEOUT says that memory still owes it an answer. */
graphtide_status graphtide_reset(void);

/* Sets the parameters of a program that has any, such as kcore's k or reach's sources. They follow
   one another as the program declares them: a word each, or 32 ids for a list of vertices. Places
   that you leave out get GRAPHTIDE_NO_VERTEX. The next round starts from scratch. Such a program
   refuses a round until this has been called. */
graphtide_status graphtide_parameters(graphtide *g, const uint32_t *words, size_t count);

/* Applies `count` events in order. After GRAPHTIDE_OUT_OF_MEMORY every list of edges is whole and
   holds some of them: call graphtide_grow, and then apply the same events again. Until then
   any other batch, and any round, gives GRAPHTIDE_UNFINISHED. */
graphtide_status graphtide_apply(graphtide *g, const graphtide_event *events, size_t count);

/* Says that graph memory, still at the same place, now has `bytes`. The published machine cannot
   grow. */
graphtide_status graphtide_grow(graphtide *g, uint32_t bytes);

/* Computes every vertex's value; any number of batches may lie between two rounds. An incremental
   round gives the same values sooner. It starts from scratch by itself where it must: the first
   time, when the change log was full, and for all programs but PageRank on the published machine. */
graphtide_status graphtide_round(graphtide *g, graphtide_start start);

/* A vertex's value from the last round. Where no path leads, as to any id that the round had not
   seen, a distance or a label is INFINITY, and a width, a rank or a set of sources is 0. */
graphtide_status graphtide_value(const graphtide *g, uint32_t vertex, double *value);

/* The weight that stands for `number` under `options.float_weights`. */
uint32_t graphtide_float(float number);

/* What a status means, in a few words. */
const char *graphtide_message(graphtide_status status);

#ifdef __cplusplus
}
#endif

#endif
