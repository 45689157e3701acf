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

/* Your platform provides these two, for the 32-bit register at a byte offset of s_axil. The library
   puts a memory barrier between graph memory and the registers; to give your own, define
   GRAPHTIDE_BARRIER() when you compile it. */
uint32_t bus_read(uint32_t offset);
void bus_write(uint32_t offset, uint32_t value);

typedef enum {
    GRAPHTIDE_OK,
    GRAPHTIDE_WRONG_DEVICE,  /* the hardware was not generated with these headers */
    GRAPHTIDE_BAD_ARGUMENT,  /* nothing was changed */
    GRAPHTIDE_BAD_VERTEX,    /* an id is not below `options.vertices`, or it has no value */
    GRAPHTIDE_OUT_OF_MEMORY, /* see graphtide_apply and graphtide_poll */
    GRAPHTIDE_UNFINISHED,    /* the last batch ran out of memory, and has not been applied again */
    GRAPHTIDE_OVERFLOW,      /* the value is more than the hardware can hold, or a round diverges */
    /* After these two the graph is lost, and every call gives them again until graphtide_open. */
    GRAPHTIDE_DEVICE_FAULT, /* `error` has the GRAPHTIDE_ERROR_*, or NONE if the device was reset */
    GRAPHTIDE_TIMEOUT,      /* no result came for `timeout_cycles`, or the device stands still */
    /* These two are no errors, and change nothing. */
    GRAPHTIDE_PENDING, /* a batch that was submitted has still to complete */
    GRAPHTIDE_EMPTY,   /* none has */
    GRAPHTIDE_STALE,   /* the graph or the source has changed since the last round */
    /* Why graphtide_attach refuses what is in memory. */
    GRAPHTIDE_NO_GRAPH,
    GRAPHTIDE_OTHER_GRAPH,  /* another design or other options have made it */
    GRAPHTIDE_HALF_APPLIED, /* its process ended before a batch had completed */
    GRAPHTIDE_DAMAGED,
    GRAPHTIDE_WINDOW_FULL /* see graphtide_window_pass */
} graphtide_status;

/* In place of a GRAPHTIDE_PROGRAM_*, for updates alone. */
#define GRAPHTIDE_NO_PROGRAM (-1)

/* What `on_change` hears of a vertex that has been deleted. No value is negative. */
#define GRAPHTIDE_GONE (-1.0)

/* How the host's caches and the interrupt are handled. Leave out what your system does not need.
   With none of the three, graphtide_apply and graphtide_round write GRAPHTIDE_REG_TOP_COMMAND before
   the accelerator reads memory, and poll GRAPHTIDE_REG_TOP_STATUS until GRAPHTIDE_STATUS_DONE before
   the host does, so bus_write and bus_read can flush whole caches there. */
typedef struct {
    /* The host has written this range of graph memory, and the accelerator is about to read it. */
    void (*flush)(void *context, void *start, size_t bytes);
    /* The host is about to read this range, which the accelerator may have written. */
    void (*invalidate)(void *context, void *start, size_t bytes);
    /* Sleeps until `irq` is high and gives true, or for about so many cycles and gives false. */
    bool (*wait)(void *context, uint64_t cycles);
} graphtide_platform;

typedef struct {
    uint32_t vertices;     /* room for the ids from 0 to vertices - 1 */
    uint32_t batch_events; /* the events of a large batch; a larger one is applied in parts */
    int program;           /* a GRAPHTIDE_PROGRAM_* of graphtide.h, or GRAPHTIDE_NO_PROGRAM */
    uint32_t source;       /* for programs that have one */
    uint32_t iterations;   /* PageRank: this many from 1/n each round, or 0 to converge */
    bool undirected;       /* each event applies to both directions */
    bool float_weights;    /* weights are the bits of floats, from graphtide_float, not integers */
    graphtide_platform platform;
    void *context; /* is passed to the platform's functions and to `on_change` */

    /* These three are for the improved machine. */
    uint32_t queue; /* room for so many large batches, or more small ones; 0 is 1 */
    bool oca;       /* a round may be put off for a batch with GRAPHTIDE_WISH_MORE */
    /* Hears each value that a round has changed, from "no path" on, within the call that learns of
       it. A value that overflows is NAN. It must not call the library. */
    void (*on_change)(void *context, uint32_t vertex, double value);

    double damping; /* of a PageRank on either machine, up to 0.99; 0 stands for 0.85 */
} graphtide_options;

/* An insertion of an edge that is there gives it the new weight. Without weights, give 1.
   A program that reads weights needs them finite and not negative. */
typedef struct {
    uint32_t src, dst, weight;
    bool deletes;
} graphtide_event;

typedef enum { GRAPHTIDE_INCREMENTAL, GRAPHTIDE_FROM_SCRATCH } graphtide_start;

typedef enum { GRAPHTIDE_OUT, GRAPHTIDE_IN } graphtide_direction;

/* A vertex's edges in one direction, in no order: the ids at their other ends, and their weights. */
typedef struct {
    uint32_t degree;
    const uint32_t *ids, *weights;
} graphtide_list;

typedef struct {
    uint32_t tag;     /* as it was submitted */
    uint32_t cycles;  /* from its arrival or the completion before; UINT32_MAX if more: see g.cycles */
    uint32_t changed; /* how many values `on_change` has heard of for it */
    bool computed;    /* it wished for a round, and that was not put off */
} graphtide_completion;

typedef struct {
    /* You may read these. */
    uint32_t vertices; /* one more than the highest id so far */
    uint64_t cycles;   /* of the last batch or round */
    uint32_t error;    /* the GRAPHTIDE_ERROR_* of the last run */
    uint32_t pending;  /* the batches that have been submitted and have not completed */

    /* You may change this after graphtide_open, which sets it to 2^40. */
    uint64_t timeout_cycles; /* the longest that the library waits for the next result */

    /* You may read these too. The first two count all that was handed over since graphtide_open, by
       earlier processes as well. Deleting a vertex is a batch of one event. */
    uint64_t batches, events;
    uint32_t absent; /* how many of the ids below `vertices` have been deleted and not used again */

    /* The rest is the library's. */
    graphtide_options options;
    uint32_t *memory;
    uint32_t traits, next, end, planned_end, heap, design, shape;
    uint32_t out_records, in_records, event_ring, blocks, arrays[2], results;
    uint32_t firmware, frontier, ring, known, log[2], stamps, reported;
    uint32_t event_mask, submitted, released, completions, result_mask, consumed, acknowledged;
    uint32_t arrived, changed, standings, absent_sum, back;
    uint32_t heard, given, noted, notes, linked;
    double total, given_total;
    uint64_t unfinished_batch, waited, clock;
    size_t applied;
    graphtide_status lost;
    bool unfinished, has_parameters, fresh, stopped, stale, changing;
} graphtide;

/* Resets the accelerator, and tells it the address of graph memory on its bus: a multiple of 64
   that has at most GRAPHTIDE_PORT_ADDRESS_BITS bits. Without this call, the address is 0. */
graphtide_status graphtide_place(uint64_t address);

/* Resets the accelerator and starts an empty graph. `memory` is how the host reaches the `bytes` of
   graph memory that the accelerator sees from GRAPHTIDE_REG_TOP_MEMORY_BASE. That base must be a
   multiple of 64, and so must `memory` unless the base is 0, as in a simulation. Only
   GRAPHTIDE_OK and GRAPHTIDE_TIMEOUT change `g`, the device or its memory. */
graphtide_status graphtide_open(graphtide *g, void *memory, uint32_t bytes,
                                const graphtide_options *options);

/* In place of graphtide_open, goes on with the graph that an earlier process left in `memory`
   between two batches. The device may have been reset since, and the memory moved. `bytes` must be
   at least what that process had, and `options` the same but for source, damping and functions.
   Both or neither must have an `on_change`.

   It resets the accelerator and checks the whole graph. If it refuses, `g` and the memory are as they
   were. Otherwise `g->batches` and `g->events` say where to go on, and `on_change` hears every value
   that the earlier process had last heard; ranks all come with the first round instead. That round
   starts from scratch, and graphtide_value needs it. Set any parameters again. */
graphtide_status graphtide_attach(graphtide *g, void *memory, uint32_t bytes,
                                  const graphtide_options *options);

/* Ends any run and resets the accelerator, which then leaves graph memory alone until the next
   graphtide_open. GRAPHTIDE_TIMEOUT says that memory still owes it an answer. */
graphtide_status graphtide_reset(void);

/* Sets the parameters of a program that has any, such as kcore's k or reach's sources. They follow
   one another as the program declares them: a word each, or 32 ids for a list of vertices. Places
   that you leave out get GRAPHTIDE_NO_VERTEX. The next round starts from scratch. Such a program
   refuses a round until this has been called. With stream ports, call it before the first event. */
graphtide_status graphtide_parameters(graphtide *g, const uint32_t *words, size_t count);

/* Gives the program another source. The next round starts from scratch. */
graphtide_status graphtide_source(graphtide *g, uint32_t vertex);

/* Applies `count` events in order. After GRAPHTIDE_OUT_OF_MEMORY every list of edges is whole and
   holds some of them: call graphtide_grow, and then apply the same events again. Until then
   any other batch, and any round, gives GRAPHTIDE_UNFINISHED. */
graphtide_status graphtide_apply(graphtide *g, const graphtide_event *events, size_t count);

/* Deletes a vertex with its edges in both directions, and `on_change` hears GRAPHTIDE_GONE for it. It
   then has no value and no share of the ranks. An insertion that names it makes a new vertex of that
   id, which starts from "no path". A vertex that does not exist is left so. PageRank with
   `options.iterations` refuses the call. */
graphtide_status graphtide_delete_vertex(graphtide *g, uint32_t vertex);

/* Says that graph memory, still at the same place, now has `bytes`. The published machine cannot
   grow. With stream ports this also resumes a queue that has stopped; `bytes` may stay the same.
   There it gives GRAPHTIDE_PENDING until the completion of the batch that failed has been taken. */
graphtide_status graphtide_grow(graphtide *g, uint32_t bytes);

/* Computes every vertex's value; any number of batches may lie between two rounds. An incremental
   round gives the same values sooner. It starts from scratch by itself where it must: the first
   time, when the change log was full, and for all programs but PageRank on the published machine. */
graphtide_status graphtide_round(graphtide *g, graphtide_start start);

/* A vertex's value from the last round. Where no path leads, as to any id that the round had not
   seen, a distance or a label is INFINITY, and a width, a rank or a set of sources is 0. */
graphtide_status graphtide_value(const graphtide *g, uint32_t vertex, double *value);

/* Whether that edge is there and, unless `weight` is NULL, its weight. It searches the shorter of
   the two ends' lists. */
graphtide_status graphtide_edge(const graphtide *g, uint32_t src, uint32_t dst, bool *found,
                                uint32_t *weight);

graphtide_status graphtide_degree(const graphtide *g, uint32_t vertex, graphtide_direction direction,
                                  uint32_t *degree);

/* The list points into graph memory, and holds until the next batch. */
graphtide_status graphtide_neighbours(const graphtide *g, uint32_t vertex,
                                      graphtide_direction direction, graphtide_list *list);

/* For bfs, sssp and sswp, a best path from the source to `vertex`, with both ends. It is the first
   `length` words of `path`, and none if no path leads there. The search needs all of `path`, which
   must have `words` of at least GRAPHTIDE_PATH_WORDS(g->vertices), with any contents. */
#define GRAPHTIDE_PATH_WORDS(vertices) (3 * (size_t)(vertices))
graphtide_status graphtide_path(const graphtide *g, uint32_t vertex, uint32_t *path, size_t words,
                                uint32_t *length);

/* The queue of the improved machine, through which batches overlap. While a batch is in it, the calls
   above give GRAPHTIDE_PENDING, but for the four that reset the device. These three rely on
   `options.platform` for caches that are not coherent, as attaching does. */

/* Hands over a batch of at most `options.batch_events`, and returns at once. `wishes` are any of
   GRAPHTIDE_WISH_ROUND, _MORE and _FRESH. GRAPHTIDE_PENDING says that there is no room for it
   until an earlier batch has completed. A batch that uses a deleted id again goes alone. */
graphtide_status graphtide_submit(graphtide *g, const graphtide_event *events, size_t count,
                                  uint32_t wishes, uint32_t tag);

/* Gives the oldest batch's completion, after its changes, or else GRAPHTIDE_PENDING. It polls only
   memory, and so does not notice a device that has halted. After GRAPHTIDE_OUT_OF_MEMORY that batch
   and all later ones are still in the queue: call graphtide_grow, and poll again. */
graphtide_status graphtide_poll(graphtide *g, graphtide_completion *done);

/* The same, but it waits for about so many `cycles`, with the platform's `wait` if there is one. */
graphtide_status graphtide_wait(graphtide *g, graphtide_completion *done, uint64_t cycles);

/* A window turns a stream into one that also deletes each edge once it is `span` past its last
   insertion. It lies wholly in the memory that it was opened in, and holds no pointer. So it can be
   copied, or left in memory that outlives the process. */

typedef enum { GRAPHTIDE_BY_COUNT, GRAPHTIDE_BY_TIME } graphtide_measure;

typedef struct {
    /* You may read these. */
    uint64_t now;      /* the latest time so far, or the count of insertions */
    uint64_t late;     /* events with an earlier time. Such an insertion counts from its own time */
    uint64_t too_late; /* those insertions that were left out, since the window had passed them */
    uint32_t edges;    /* in the window */

    /* The rest is the library's. */
    uint32_t room, oldest, newest, unused, freed, heaped;
    uint64_t span;
    bool by_time, undirected;
} graphtide_window;

/* The memory for a window that holds so many edges at once. By count, that is at most its span. */
#define GRAPHTIDE_WINDOW_BYTES(edges) (sizeof(graphtide_window) + 40 * (size_t)(edges))

/* Makes an empty window of `memory`, which must be aligned as a uint64_t. `span` counts insertions,
   or time in any unit. NULL if the memory has no room for an edge, or `span` is 0. */
graphtide_window *graphtide_window_open(void *memory, size_t bytes, graphtide_measure measure,
                                        uint64_t span, bool undirected);

/* Adds to the `*count` events of `batch` a deletion for each edge that leaves at `time`, and then
   `event`, unless that is NULL. A window by count ignores `time`. GRAPHTIDE_PENDING says that the
   batch has filled its `room` first: hand it over, set `*count` to 0 and repeat the call. After
   GRAPHTIDE_WINDOW_FULL, too, the event has not been added. */
graphtide_status graphtide_window_pass(graphtide_window *window, const graphtide_event *event,
                                       uint64_t time, graphtide_event *batch, size_t room,
                                       size_t *count);

/* The weight that stands for `number` under `options.float_weights`. */
uint32_t graphtide_float(float number);

/* What a status means, in a few words. */
const char *graphtide_message(graphtide_status status);

#ifdef __cplusplus
}
#endif

#endif
