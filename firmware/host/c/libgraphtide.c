/* This follows the Python driver step by step, and a test holds the two to the same traffic. */
#include "libgraphtide.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "graphtide_firmware.h"

enum { LINE = GRAPHTIDE_LINE_BYTES, TILES = GRAPHTIDE_TILES, DELETED = 0, INSERTED = 1 };

#define SET(name, value) bus_write(GRAPHTIDE_REG_##name, (uint32_t)(value))
#define GET(name) bus_read(GRAPHTIDE_REG_##name)
#define HAS(g, trait) (((g)->traits & GRAPHTIDE_TRAIT_##trait) != 0)

/* Graph memory */

static uint32_t *at(const graphtide *g, uint32_t address) {
    return g->memory + address / GRAPHTIDE_WORD_BYTES;
}

static uint32_t *block(const graphtide *g, uint32_t number) {
    return at(g, g->blocks + number * GRAPHTIDE_BLOCK_BYTES);
}

static uint32_t free_bytes(const graphtide *g) { return g->end - g->next; }

/* Whole lines. If they do not fit, `unfinished` says so and the address must not be used. */
static uint32_t allocate(graphtide *g, uint64_t bytes) {
    uint32_t address = g->next;
    if (bytes > free_bytes(g)) g->unfinished = true;
    else g->next += (uint32_t)(bytes + LINE - 1) / LINE * LINE;
    return address;
}

static graphtide_status run(graphtide *g, uint32_t command) {
    SET(TOP_COMMAND, command);
    while (!(GET(TOP_STATUS) & GRAPHTIDE_STATUS_DONE)) continue; /* the watchdog ends a hang */
    g->error = GET(TOP_ERROR);
    g->cycles += GET(TOP_CYCLES);
    g->cycles += (uint64_t)bus_read(GRAPHTIDE_REG_TOP_CYCLES + GRAPHTIDE_WORD_BYTES) << 32;
    if (g->error == GRAPHTIDE_ERROR_OUT_OF_MEMORY) return GRAPHTIDE_OUT_OF_MEMORY;
    return g->error == GRAPHTIDE_ERROR_NONE ? GRAPHTIDE_OK : GRAPHTIDE_DEVICE_FAULT;
}

/* The tiles' pools */

#if GRAPHTIDE_HAS_SHARED_POOL

enum { BLOCKS = 2 * TILES }; /* a tile's second block lists its freed indexes */

static void allow_indexes(graphtide *g, bool allowed) {
    for (uint32_t tile = 0; tile < TILES; tile++) {
        uint32_t lists = g->blocks + (TILES + tile) * GRAPHTIDE_BLOCK_BYTES;
        block(g, tile)[GRAPHTIDE_BLOCK_INDEX_BLOCK] = allowed ? lists : 0;
    }
}

static void fill_pools(graphtide *g) {
    uint32_t share = free_bytes(g) / (TILES * GRAPHTIDE_CHUNKS_PER_TILE);
    uint32_t chunk = GRAPHTIDE_SMALLEST_BLOCK;
    while (2 * chunk <= share && chunk < GRAPHTIDE_LARGEST_CHUNK) chunk *= 2;
    for (uint32_t tile = 0; tile < TILES; tile++) block(g, tile)[GRAPHTIDE_BLOCK_CHUNK] = chunk;
    allow_indexes(g, true);
    g->free_end = g->end;
}

static graphtide_status run_update(graphtide *g) {
    SET(UPDATE_RESERVE, g->next < g->free_end ? g->next : 0);
    SET(UPDATE_RESERVE_BYTES, g->free_end - g->next);
    graphtide_status status = run(g, GRAPHTIDE_COMMAND_UPDATE);
    uint32_t next = GET(UPDATE_FREE);
    g->next = next ? next : g->free_end;
    g->free_end = g->next + GET(UPDATE_FREE_BYTES);
    return status;
}

/* Indexes lie at the high end of memory. Returns whether there were any. */
static bool give_up_indexes(graphtide *g) {
    if (g->free_end == g->end) return false;
    g->free_end = g->end;
    allow_indexes(g, false);
    memset(block(g, TILES), 0, TILES * GRAPHTIDE_BLOCK_BYTES);
    for (uint32_t vertex = 0; vertex < 2 * g->vertices; vertex++) {
        uint32_t table = vertex % 2 ? g->in_records : g->out_records;
        uint32_t *record = at(g, table + vertex / 2 * LINE);
        if (record[GRAPHTIDE_RECORD_CAPACITY]) record[GRAPHTIDE_RECORD_INDEX] = 0;
    }
    return true;
}

graphtide_status graphtide_grow(graphtide *g, uint32_t bytes) {
    if (bytes < g->end || bytes > 1u << GRAPHTIDE_ADDRESS_BITS) return GRAPHTIDE_BAD_ARGUMENT;
    give_up_indexes(g);
    allow_indexes(g, true);
    g->free_end = g->end = bytes / LINE * LINE;
    return GRAPHTIDE_OK;
}

#else

enum { BLOCKS = TILES };

static void fill_pools(graphtide *g) {
    uint32_t bytes = free_bytes(g) / (TILES * LINE) * LINE;
    for (uint32_t tile = 0; tile < TILES; tile++) {
        block(g, tile)[GRAPHTIDE_BLOCK_POOL_NEXT] = allocate(g, bytes);
        block(g, tile)[GRAPHTIDE_BLOCK_POOL_END] = g->next;
    }
}

static graphtide_status run_update(graphtide *g) { return run(g, GRAPHTIDE_COMMAND_UPDATE); }

static bool give_up_indexes(graphtide *g) {
    (void)g;
    return false;
}

graphtide_status graphtide_grow(graphtide *g, uint32_t bytes) {
    (void)g, (void)bytes;
    return GRAPHTIDE_BAD_ARGUMENT;
}

#endif

/* The change log */

#if GRAPHTIDE_HAS_CHANGE_LOG && GRAPHTIDE_HAS_COMPUTE

static void open_log(graphtide *g) {
    uint64_t room = (uint64_t)g->options.batch_events * GRAPHTIDE_LOG_BYTES_PER_EVENT;
    uint32_t most = free_bytes(g) / (2 * GRAPHTIDE_LOG_MEMORY_SHARE);
    room += GRAPHTIDE_CLUSTERS * LINE;
    room = (room < most ? room : most) / LINE * LINE;
    g->log[DELETED] = allocate(g, room);
    g->log[INSERTED] = allocate(g, room);
    g->log_mode = GRAPHTIDE_LOG_ON | (HAS(g, WEIGHTS) ? GRAPHTIDE_LOG_WEIGHTS : 0);
    if (g->options.undirected || HAS(g, BOTH_WAYS)) g->log_mode |= GRAPHTIDE_LOG_MIRRORS;
}

/* Until a weight other than 1 comes, no insertion can change a weight. */
static void prepare_log(graphtide *g, bool has_weights) {
    if (has_weights && g->log_mode & GRAPHTIDE_LOG_WEIGHTS) g->log_mode |= GRAPHTIDE_LOG_REWRITES;
    SET(UPDATE_LOG_MODE, g->known ? g->log_mode : 0);
    if (!g->known || !g->log_mode || g->logging) return;
    SET(UPDATE_LOG_KEEP, 0);
    SET(UPDATE_LOG_ROOM, g->log[INSERTED] - g->log[DELETED]);
    SET(UPDATE_LOG_DELETED, g->log[DELETED]);
    SET(UPDATE_LOG_INSERTED, g->log[INSERTED]);
    g->logging = true;
}

static bool hand_over_log(graphtide *g) {
    if (g->logging && GET(UPDATE_LOG_FULL)) return false;
    SET(COMPUTE_REWEIGHTED, (g->log_mode & GRAPHTIDE_LOG_REWRITES) != 0);
    SET(COMPUTE_DELETED, g->log[DELETED]);
    SET(COMPUTE_DELETED_COUNT, g->logging ? GET(UPDATE_LOGGED_DELETED) : 0);
    SET(COMPUTE_INSERTED, g->log[INSERTED]);
    SET(COMPUTE_INSERTED_COUNT, g->logging ? GET(UPDATE_LOGGED_INSERTED) : 0);
    return true;
}

#else

#define open_log(g) ((void)0)
#define prepare_log(g, has_weights) ((void)(has_weights))
#define hand_over_log(g) false

#endif

/* Rounds */

uint32_t graphtide_float(float number) {
    uint32_t word;
    memcpy(&word, &number, sizeof word);
    return word;
}

#if GRAPHTIDE_HAS_COMPUTE

static graphtide_status open_compute(graphtide *g) {
    static const uint32_t traits[] = GRAPHTIDE_TRAITS;
    const graphtide_options *options = &g->options;
    if (options->program == GRAPHTIDE_NO_PROGRAM) return GRAPHTIDE_OK;
    if ((size_t)options->program >= sizeof traits / sizeof *traits) return GRAPHTIDE_BAD_ARGUMENT;
    g->traits = traits[options->program];
    if (options->float_weights ? !HAS(g, FLOATS) : !HAS(g, INTEGERS)) return GRAPHTIDE_BAD_ARGUMENT;
    if (options->iterations && !HAS(g, RANKS)) return GRAPHTIDE_BAD_ARGUMENT;

    /* A ring holds this level and the next; a repair adds each revoked vertex and a level. */
    uint32_t rows = (options->vertices + GRAPHTIDE_ELEMENTS - 1) / GRAPHTIDE_ELEMENTS, ring = 1;
    uint32_t entries = rows * (HAS(g, REPAIRS) ? GRAPHTIDE_ELEMENTS / GRAPHTIDE_CLUSTERS + 3 : 2);
    while (ring <= entries / GRAPHTIDE_RING_LINE_SLOTS + 1) ring *= 2;
    for (int k = 0; k < 2; k++)
        g->arrays[k] = allocate(g, rows * GRAPHTIDE_ELEMENTS * GRAPHTIDE_WORD_BYTES);
    SET(COMPUTE_FRONTIER, allocate(g, (uint64_t)ring * GRAPHTIDE_CLUSTERS * LINE));
    if (HAS(g, REPAIRS)) open_log(g);

    SET(COMPUTE_PROGRAM, options->program);
    SET(COMPUTE_SOURCE, options->source);
    SET(COMPUTE_OUT_RECORDS, g->out_records);
    SET(COMPUTE_IN_RECORDS, g->in_records);
    SET(COMPUTE_VALUES, g->arrays[0]);
    SET(COMPUTE_SPARE, g->arrays[1]);
    SET(COMPUTE_FRONTIER_MASK, ring - 1);
    uint32_t limit = HAS(g, SUMS) ? GRAPHTIDE_MOST_SUMS : GRAPHTIDE_MOST_ITERATIONS;
    SET(COMPUTE_ITERATION_LIMIT, options->iterations ? options->iterations : limit);
    SET(COMPUTE_TOLERANCE, options->iterations ? 0 : GRAPHTIDE_TOLERANCE_WORD);
    SET(COMPUTE_DAMPING, GRAPHTIDE_DAMPING_WORD);
    GRAPHTIDE_FOR_EACH_OPTIMISATION(bus_write);
#ifdef GRAPHTIDE_REG_COMPUTE_GRADUAL
    SET(COMPUTE_GRADUAL, HAS(g, GRADUAL));
#endif
#ifdef GRAPHTIDE_REG_COMPUTE_ADAPTIVE
    SET(COMPUTE_ADAPTIVE, 1);
#endif
    return GRAPHTIDE_OK;
}

/* A round's packed copy and its bins borrow the memory that the pools have not taken yet. */
static void lend_memory(const graphtide *g) {
    uint32_t start = g->next, lines = GRAPHTIDE_HAS_SHARED_POOL ? (g->free_end - start) / LINE : 0;
#ifdef GRAPHTIDE_REG_COMPUTE_PACKED
    uint32_t rows = (g->vertices + GRAPHTIDE_ELEMENTS - 1) / GRAPHTIDE_ELEMENTS, room = 0;
    uint32_t degrees = (rows * GRAPHTIDE_ELEMENTS + GRAPHTIDE_LINE_WORDS - 1) / GRAPHTIDE_LINE_WORDS;
    bool pays = !g->options.iterations || g->options.iterations >= GRAPHTIDE_ITERATIONS_WORTH_PACKING;
    if (HAS(g, RANKS) && pays && lines > degrees)
        room = (lines - degrees) / (GRAPHTIDE_PACKED_SHARE * GRAPHTIDE_CLUSTERS);
    SET(COMPUTE_DEGREES, room ? start : 0);
    SET(COMPUTE_PACKED, room ? start + degrees * LINE : 0);
    SET(COMPUTE_PACKED_LINES, room);
    uint32_t taken = room ? degrees + room * GRAPHTIDE_CLUSTERS : 0;
    start += taken * LINE;
    lines -= taken;
#endif
#if GRAPHTIDE_BINS
    uint32_t slices = (g->vertices + GRAPHTIDE_RESIDENT_VERTICES - 1) / GRAPHTIDE_RESIDENT_VERTICES;
    uint32_t bins = (slices < GRAPHTIDE_BINS ? slices : GRAPHTIDE_BINS) * GRAPHTIDE_CLUSTERS;
    uint32_t each = slices > 1 ? lines / bins : 0, bits = 0;
    while (each >> (bits + 1)) bits++;
    SET(COMPUTE_BINS, each ? start : 0);
    SET(COMPUTE_BIN_BITS, bits);
#endif
    (void)lines;
}

/* With bins, values stay on chip for as long as the graph fits there. */
static void choose_residence(graphtide *g, bool resumes) {
    uint32_t vertices = GRAPHTIDE_BINS ? g->vertices : g->options.vertices;
    bool resident = HAS(g, RESIDENT) && vertices <= GRAPHTIDE_RESIDENT_VERTICES;
    SET(COMPUTE_RESIDENT, resident);
#if GRAPHTIDE_BINS
    SET(COMPUTE_EVICT, resumes && g->resident && !resident);
#endif
    (void)resumes;
    g->resident = resident;
}

graphtide_status graphtide_round(graphtide *g, graphtide_start start) {
    if (g->options.program == GRAPHTIDE_NO_PROGRAM) return GRAPHTIDE_BAD_ARGUMENT;
    if (g->unfinished) return GRAPHTIDE_UNFINISHED;
    bool resumes = start == GRAPHTIDE_INCREMENTAL && g->known;
    if (HAS(g, RANKS)) resumes = resumes && !g->options.iterations;
    else resumes = resumes && HAS(g, REPAIRS) && hand_over_log(g);
    choose_residence(g, resumes);
    lend_memory(g);
    SET(COMPUTE_VERTICES, g->vertices);
    SET(COMPUTE_KNOWN, resumes ? g->known : 0);
    g->logging = false;
    g->cycles = 0;
    graphtide_status status = run(g, GRAPHTIDE_COMMAND_COMPUTE);
    g->known = status == GRAPHTIDE_OK ? g->vertices : 0;
    g->results = g->arrays[GET(COMPUTE_SWAPPED)];
    return status;
}

graphtide_status graphtide_value(const graphtide *g, uint32_t vertex, double *value) {
    if (vertex >= g->known) return GRAPHTIDE_BAD_VERTEX;
    uint32_t word = at(g, g->results)[vertex];
    bool floats = HAS(g, RANKS) || (HAS(g, WEIGHTS) && g->options.float_weights);
    float number;
    memcpy(&number, &word, sizeof number);
    if (HAS(g, BITS)) {
        *value = word;
        return GRAPHTIDE_OK;
    }
    if (floats ? isinf(number) : word == GRAPHTIDE_VALUE_OVERFLOW) return GRAPHTIDE_OVERFLOW;
    *value = word == GRAPHTIDE_VALUE_NO_PATH ? INFINITY : floats ? (double)number : (double)word;
    return GRAPHTIDE_OK;
}

#else

static graphtide_status open_compute(graphtide *g) {
    return g->options.program == GRAPHTIDE_NO_PROGRAM ? GRAPHTIDE_OK : GRAPHTIDE_BAD_ARGUMENT;
}

graphtide_status graphtide_round(graphtide *g, graphtide_start start) {
    (void)g, (void)start;
    return GRAPHTIDE_BAD_ARGUMENT;
}

graphtide_status graphtide_value(const graphtide *g, uint32_t vertex, double *value) {
    (void)g, (void)vertex, (void)value;
    return GRAPHTIDE_BAD_ARGUMENT;
}

#endif

graphtide_status graphtide_parameters(graphtide *g, const uint32_t *words, size_t count) {
#ifdef GRAPHTIDE_REG_COMPUTE_PARAMETERS
    if (count > GRAPHTIDE_REG_COMPUTE_PARAMETERS_COUNT) return GRAPHTIDE_BAD_ARGUMENT;
    for (uint32_t k = 0; k < GRAPHTIDE_REG_COMPUTE_PARAMETERS_COUNT; k++) {
        uint32_t offset = GRAPHTIDE_REG_COMPUTE_PARAMETERS + k * GRAPHTIDE_WORD_BYTES;
        bus_write(offset, k < count ? words[k] : GRAPHTIDE_NO_VERTEX);
    }
    g->known = 0;
    return GRAPHTIDE_OK;
#else
    (void)g, (void)words;
    return count ? GRAPHTIDE_BAD_ARGUMENT : GRAPHTIDE_OK;
#endif
}

/* Batches */

graphtide_status graphtide_open(graphtide *g, void *memory, uint32_t bytes,
                                const graphtide_options *options) {
    if (GET(TOP_IDENTITY) != GRAPHTIDE_IDENTITY || GET(TOP_FINGERPRINT) != GRAPHTIDE_FINGERPRINT)
        return GRAPHTIDE_WRONG_DEVICE;
    if (!memory || bytes < LINE || bytes > 1u << GRAPHTIDE_ADDRESS_BITS || !options->batch_events ||
        options->vertices >= 1u << GRAPHTIDE_VERTEX_BITS || options->source >= options->vertices)
        return GRAPHTIDE_BAD_ARGUMENT;
    /* Address 0 stands for "no array", so the first line stays unused. */
    *g = (graphtide){.options = *options, .memory = memory, .next = LINE, .end = bytes / LINE * LINE};

    uint32_t table = options->vertices * LINE;
    g->out_records = g->in_records = allocate(g, table);
    if (!options->undirected) g->in_records = allocate(g, table);
    graphtide_status status = open_compute(g);
    if (status != GRAPHTIDE_OK) return status;
    /* The cores fetch a little past their last instruction. The events' room would do for USC. */
    uint32_t firmware = allocate(g, sizeof graphtide_firmware + LINE);
    g->events = allocate(g, 2 * (uint64_t)options->batch_events * GRAPHTIDE_EVENT_BYTES);
    g->blocks = allocate(g, BLOCKS * GRAPHTIDE_BLOCK_BYTES);
    if (g->unfinished) return GRAPHTIDE_OUT_OF_MEMORY;

    memset(at(g, g->out_records), 0, g->in_records + table - g->out_records);
    memcpy(at(g, firmware), graphtide_firmware, sizeof graphtide_firmware);
    memset(block(g, 0), 0, BLOCKS * GRAPHTIDE_BLOCK_BYTES);
    fill_pools(g);
    SET(UPDATE_UNDIRECTED, options->undirected);
    SET(UPDATE_VERTICES, options->vertices);
    SET(UPDATE_OUT_RECORDS, g->out_records);
    SET(UPDATE_IN_RECORDS, g->in_records);
    SET(UPDATE_EVENTS, g->events);
    SET(UPDATE_TILE_BLOCKS, g->blocks);
    SET(UPDATE_FIRMWARE, firmware);
    SET(UPDATE_PATH, GRAPHTIDE_PATH_HAU);
#if GRAPHTIDE_HAS_PIPELINED
    SET(UPDATE_GROUPING, GRAPHTIDE_HAS_GROUPING);
#endif
    return GRAPHTIDE_OK;
}

static uint32_t *write_event(uint32_t *words, const graphtide_event *event) {
    words[0] = event->src | (event->deletes ? GRAPHTIDE_EVENT_DELETE : 0);
    words[1] = event->dst;
    words[2] = event->weight;
    words[3] = 0;
    return words + GRAPHTIDE_EVENT_WORDS;
}

/* Without a feeder the cores supply the tasks, and all events on one edge go to the same core. */
static void write_events(graphtide *g, const graphtide_event *events, uint32_t count) {
    uint32_t *words = at(g, g->events), address = g->events;
    for (uint32_t k = 0; GRAPHTIDE_HAS_FEEDER && k < count; k++) words = write_event(words, events + k);
    for (uint32_t tile = 0; !GRAPHTIDE_HAS_FEEDER && tile < TILES; tile++) {
        block(g, tile)[GRAPHTIDE_BLOCK_FIRST_EVENT] = address;
        for (uint32_t k = 0; k < count; k++) {
            if ((events[k].src + events[k].dst) % TILES != tile) continue;
            words = write_event(words, events + k);
            address += GRAPHTIDE_EVENT_BYTES;
        }
        block(g, tile)[GRAPHTIDE_BLOCK_EVENTS_END] = address;
    }
    SET(UPDATE_EVENT_COUNT, count);
}

static graphtide_status apply_written(graphtide *g) {
    graphtide_status status = run_update(g);
#if GRAPHTIDE_HAS_CHANGE_LOG
    SET(UPDATE_LOG_KEEP, 1); /* until a round has read the log */
#endif
    return status;
}

graphtide_status graphtide_apply(graphtide *g, const graphtide_event *events, size_t count) {
    uint32_t vertices = g->vertices, one = g->options.float_weights ? graphtide_float(1) : 1;
    /* The words above it are negative, infinite or not a number. */
    uint32_t heaviest = g->options.float_weights ? graphtide_float(FLT_MAX) : INT32_MAX;
    bool has_weights = false;
    for (size_t k = 0; k < count; k++) {
        uint32_t highest = events[k].src > events[k].dst ? events[k].src : events[k].dst;
        if (highest >= g->options.vertices) return GRAPHTIDE_BAD_VERTEX;
        if (highest >= vertices) vertices = highest + 1;
        if (events[k].deletes) continue;
        if (HAS(g, WEIGHTS) && events[k].weight > heaviest) return GRAPHTIDE_BAD_ARGUMENT;
        has_weights |= events[k].weight != one;
    }
    g->vertices = vertices;
    g->cycles = 0;
    if (!count) return GRAPHTIDE_OK; /* only a run of the engine would begin a new log */
    prepare_log(g, has_weights);

    graphtide_status status = GRAPHTIDE_OK;
    for (size_t done = 0, part; done < count && status == GRAPHTIDE_OK; done += part) {
        part = count - done < g->options.batch_events ? count - done : g->options.batch_events;
        write_events(g, events + done, (uint32_t)part);
        status = apply_written(g);
        /* Applying events again gives the same graph, since the last on an edge decides it. */
        if (status == GRAPHTIDE_OUT_OF_MEMORY && give_up_indexes(g)) status = apply_written(g);
    }
    g->unfinished = status != GRAPHTIDE_OK;
    return status;
}

const char *graphtide_message(graphtide_status status) {
    switch (status) {
    case GRAPHTIDE_OK: return "no error";
    case GRAPHTIDE_WRONG_DEVICE: return "the device was not generated with these headers";
    case GRAPHTIDE_BAD_ARGUMENT: return "an option or a weight does not suit this design or program";
    case GRAPHTIDE_BAD_VERTEX: return "there is no such vertex";
    case GRAPHTIDE_OUT_OF_MEMORY: return "graph memory is too small";
    case GRAPHTIDE_UNFINISHED: return "the last batch must first be applied again";
    case GRAPHTIDE_OVERFLOW: return "the value overflows; scale the weights down";
    case GRAPHTIDE_DEVICE_FAULT: return "the device stopped with an error";
    }
    return "unknown status";
}
