/* This follows the Python driver step by step, and a test holds the two to the same traffic. */
#include "libgraphtide.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "graphtide_firmware.h"

enum { LINE = GRAPHTIDE_LINE_BYTES, TILES = GRAPHTIDE_TILES, DELETED = 0, INSERTED = 1 };
/* A poll takes the device at least three cycles, which is the only clock that the library has. */
enum { POLLS_BETWEEN_CHECKS = 256, POLLS_FOR_RESET = 1 << 18 };

/* Orders graph memory against the registers. Arm's and RISC-V's fences for threads do not. */
#ifndef GRAPHTIDE_BARRIER
#if !defined __GNUC__
#define GRAPHTIDE_BARRIER() ((void)0)
#elif defined __aarch64__ || __ARM_ARCH >= 7
#define GRAPHTIDE_BARRIER() __asm__ volatile("dsb sy" ::: "memory")
#elif defined __riscv
#define GRAPHTIDE_BARRIER() __asm__ volatile("fence iorw, iorw" ::: "memory")
#else
#define GRAPHTIDE_BARRIER() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#endif
#endif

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

/* Whether the accelerator can address that much from its base. */
static bool is_addressable(uint32_t bytes) {
    uint64_t end = (uint64_t)GET(TOP_MEMORY_BASE) + bytes;
    return bytes <= 1ul << GRAPHTIDE_ADDRESS_BITS && end <= UINT64_C(1) << 32;
}

/* Runs */

static bool is_this_design(void) {
    return GET(TOP_IDENTITY) == GRAPHTIDE_IDENTITY && GET(TOP_FINGERPRINT) == GRAPHTIDE_FINGERPRINT;
}

graphtide_status graphtide_reset(void) {
    if (!is_this_design()) return GRAPHTIDE_WRONG_DEVICE;
    SET(TOP_RESET, 1);
    for (uint32_t polls = 0; GET(TOP_STATUS); polls++)
        if (polls == POLLS_FOR_RESET) return GRAPHTIDE_TIMEOUT;
    GRAPHTIDE_BARRIER();
    return GRAPHTIDE_OK;
}

/* The high word comes first, so that a count that is still running never reads too high. */
static uint64_t cycles_so_far(void) {
    uint64_t high = bus_read(GRAPHTIDE_REG_TOP_CYCLES + GRAPHTIDE_WORD_BYTES);
    return high << 32 | GET(TOP_CYCLES);
}

static graphtide_status await_end(const graphtide *g) {
    uint64_t before = UINT64_MAX;
    for (uint32_t polls = 1;; polls++) {
        uint32_t status = GET(TOP_STATUS);
        if (status & GRAPHTIDE_STATUS_DONE) return GRAPHTIDE_OK;
        if (polls % POLLS_BETWEEN_CHECKS) continue;
        if (!(status & GRAPHTIDE_STATUS_BUSY)) return GRAPHTIDE_DEVICE_FAULT;
        uint64_t cycles = cycles_so_far();
        if (cycles == before || cycles > g->timeout_cycles) return GRAPHTIDE_TIMEOUT;
        before = cycles;
    }
}

static graphtide_status run(graphtide *g, uint32_t command) {
    g->error = GRAPHTIDE_ERROR_NONE;
    /* A device that has been reset would run with every address at 0. */
    if (GET(UPDATE_TILE_BLOCKS) != g->blocks) return g->lost = GRAPHTIDE_DEVICE_FAULT;
    GRAPHTIDE_BARRIER();
    SET(TOP_COMMAND, command);
    g->lost = await_end(g);
    GRAPHTIDE_BARRIER();
    if (g->lost == GRAPHTIDE_TIMEOUT) graphtide_reset();
    if (g->lost) return g->lost;
    g->error = GET(TOP_ERROR);
    g->cycles += cycles_so_far();
    if (g->error == GRAPHTIDE_ERROR_OUT_OF_MEMORY) return GRAPHTIDE_OUT_OF_MEMORY;
    return g->lost = g->error == GRAPHTIDE_ERROR_NONE ? GRAPHTIDE_OK : GRAPHTIDE_DEVICE_FAULT;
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
    if (g->lost) return status;
    SET(UPDATE_LOG_KEEP, 1); /* until a round has read the log */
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
    if (g->lost) return g->lost;
    if (bytes < g->end || !is_addressable(bytes)) return GRAPHTIDE_BAD_ARGUMENT;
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

#if GRAPHTIDE_HAS_PIPELINED && GRAPHTIDE_HAS_COMPUTE

static void open_log(graphtide *g) {
    uint64_t room = (uint64_t)g->options.batch_events * GRAPHTIDE_LOG_BYTES_PER_EVENT + LINE;
    uint32_t most = free_bytes(g) / (2 * GRAPHTIDE_LOG_MEMORY_SHARE);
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

static graphtide_status plan_compute(graphtide *g) {
    static const uint32_t traits[] = GRAPHTIDE_TRAITS;
    const graphtide_options *options = &g->options;
    if (options->program == GRAPHTIDE_NO_PROGRAM) return GRAPHTIDE_OK;
    if ((size_t)options->program >= sizeof traits / sizeof *traits) return GRAPHTIDE_BAD_ARGUMENT;
    g->traits = traits[options->program];
    if (options->float_weights ? !HAS(g, FLOATS) : !HAS(g, INTEGERS)) return GRAPHTIDE_BAD_ARGUMENT;
    if (options->iterations && !HAS(g, RANKS)) return GRAPHTIDE_BAD_ARGUMENT;

    /* A ring holds this level and the next; a repair adds each revoked vertex and a level. */
    uint32_t rows = (options->vertices + GRAPHTIDE_ELEMENTS - 1) / GRAPHTIDE_ELEMENTS;
    uint32_t entries = rows * (HAS(g, REPAIRS) ? GRAPHTIDE_ELEMENTS / GRAPHTIDE_CLUSTERS + 3 : 2);
    for (g->ring = 1; g->ring <= entries / GRAPHTIDE_RING_LINE_SLOTS + 1;) g->ring *= 2;
    for (int k = 0; k < 2; k++)
        g->arrays[k] = allocate(g, rows * GRAPHTIDE_ELEMENTS * GRAPHTIDE_WORD_BYTES);
    g->frontier = allocate(g, (uint64_t)g->ring * GRAPHTIDE_CLUSTERS * LINE);
    if (HAS(g, REPAIRS)) open_log(g);
    return GRAPHTIDE_OK;
}

static void set_up_compute(const graphtide *g) {
    const graphtide_options *options = &g->options;
    if (options->program == GRAPHTIDE_NO_PROGRAM) return;
    SET(COMPUTE_PROGRAM, options->program);
    SET(COMPUTE_SOURCE, options->source);
    SET(COMPUTE_OUT_RECORDS, g->out_records);
    SET(COMPUTE_IN_RECORDS, g->in_records);
    SET(COMPUTE_VALUES, g->arrays[0]);
    SET(COMPUTE_SPARE, g->arrays[1]);
    SET(COMPUTE_FRONTIER, g->frontier);
    SET(COMPUTE_FRONTIER_MASK, g->ring - 1);
    uint32_t limit = HAS(g, SUMS) ? GRAPHTIDE_MOST_SUMS : GRAPHTIDE_MOST_ITERATIONS;
    SET(COMPUTE_ITERATION_LIMIT, options->iterations ? options->iterations : limit);
    SET(COMPUTE_TOLERANCE, options->iterations ? 0 : GRAPHTIDE_TOLERANCE_WORD);
    SET(COMPUTE_DAMPING, GRAPHTIDE_DAMPING_WORD);
    GRAPHTIDE_FOR_EACH_OPTIMISATION(bus_write);
#if GRAPHTIDE_HAS_PIPELINED
    SET(COMPUTE_GRADUAL, GRAPHTIDE_USES_GRADUAL_START && HAS(g, GRADUAL));
    SET(COMPUTE_ADAPTIVE, GRAPHTIDE_USES_ADAPTIVE_REPAIR);
#endif
}

#if GRAPHTIDE_HAS_PIPELINED

/* A round's packed copy and its bins borrow the memory that the pools have not taken yet. */
static void lend_memory(const graphtide *g) {
    uint32_t start = g->next, lines = (g->free_end - start) / LINE;
#ifdef GRAPHTIDE_REG_COMPUTE_PACKED
    uint32_t rows = (g->vertices + GRAPHTIDE_ELEMENTS - 1) / GRAPHTIDE_ELEMENTS, room = 0;
    uint32_t degrees = (rows * GRAPHTIDE_ELEMENTS + GRAPHTIDE_LINE_WORDS - 1) / GRAPHTIDE_LINE_WORDS;
    bool pays = !g->options.iterations || g->options.iterations >= GRAPHTIDE_ITERATIONS_WORTH_PACKING;
    if (GRAPHTIDE_USES_PACKING && HAS(g, RANKS) && pays && lines > degrees)
        room = (lines - degrees) / (GRAPHTIDE_PACKED_SHARE * GRAPHTIDE_CLUSTERS);
    SET(COMPUTE_DEGREES, room ? start : 0);
    SET(COMPUTE_PACKED, room ? start + degrees * LINE : 0);
    SET(COMPUTE_PACKED_LINES, room);
    uint32_t taken = room ? degrees + room * GRAPHTIDE_CLUSTERS : 0;
    start += taken * LINE;
    lines -= taken;
#endif
    uint32_t slices = (g->vertices + GRAPHTIDE_RESIDENT_VERTICES - 1) / GRAPHTIDE_RESIDENT_VERTICES;
    uint32_t bins = (slices < GRAPHTIDE_BINS ? slices : GRAPHTIDE_BINS) * GRAPHTIDE_CLUSTERS;
    uint32_t each = GRAPHTIDE_USES_BINNING && slices > 1 ? lines / bins : 0, bits = 0;
    while (each >> (bits + 1)) bits++;
    SET(COMPUTE_BINS, each ? start : 0);
    SET(COMPUTE_BIN_BITS, bits);
}

/* Values stay on chip for as long as the graph fits there. */
static void prepare_round(graphtide *g, bool resumes) {
    bool resident = HAS(g, RESIDENT) && g->vertices <= GRAPHTIDE_RESIDENT_VERTICES;
    SET(COMPUTE_RESIDENT, resident);
    SET(COMPUTE_EVICT, resumes && g->resident && !resident);
    g->resident = resident;
    lend_memory(g);
}

#else

static void prepare_round(graphtide *g, bool resumes) {
    (void)resumes;
    SET(COMPUTE_RESIDENT, HAS(g, RESIDENT) && g->options.vertices <= GRAPHTIDE_RESIDENT_VERTICES);
}

#endif

graphtide_status graphtide_round(graphtide *g, graphtide_start start) {
    if (g->options.program == GRAPHTIDE_NO_PROGRAM) return GRAPHTIDE_BAD_ARGUMENT;
    if (g->lost) return g->lost;
    if (HAS(g, PARAMETERS) && !g->has_parameters) return GRAPHTIDE_BAD_ARGUMENT;
    if (g->unfinished) return GRAPHTIDE_UNFINISHED;
    bool resumes = start == GRAPHTIDE_INCREMENTAL && g->known;
    if (HAS(g, RANKS)) resumes = resumes && !g->options.iterations;
    else resumes = resumes && HAS(g, REPAIRS) && hand_over_log(g);
    prepare_round(g, resumes);
    SET(COMPUTE_VERTICES, g->vertices);
    SET(COMPUTE_KNOWN, resumes ? g->known : 0);
    g->logging = false;
    g->cycles = 0;
    graphtide_status status = run(g, GRAPHTIDE_COMMAND_COMPUTE);
    g->known = status == GRAPHTIDE_OK ? g->vertices : 0;
    g->results = status == GRAPHTIDE_OK ? g->arrays[GET(COMPUTE_SWAPPED) != 0] : 0;
    return status;
}

graphtide_status graphtide_value(const graphtide *g, uint32_t vertex, double *value) {
    if (g->lost) return g->lost;
    if (vertex >= g->options.vertices || !g->results) return GRAPHTIDE_BAD_VERTEX;
    uint32_t unreached = HAS(g, MINIMUM) ? GRAPHTIDE_VALUE_NO_PATH : 0;
    uint32_t word = vertex < g->known ? at(g, g->results)[vertex] : unreached;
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

#define set_up_compute(g) ((void)0)

static graphtide_status plan_compute(graphtide *g) {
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
    if (g->lost) return g->lost;
#ifdef GRAPHTIDE_REG_COMPUTE_PARAMETERS
    if (count > GRAPHTIDE_REG_COMPUTE_PARAMETERS_COUNT) return GRAPHTIDE_BAD_ARGUMENT;
    for (uint32_t k = 0; k < GRAPHTIDE_REG_COMPUTE_PARAMETERS_COUNT; k++) {
        uint32_t offset = GRAPHTIDE_REG_COMPUTE_PARAMETERS + k * GRAPHTIDE_WORD_BYTES;
        bus_write(offset, k < count ? words[k] : GRAPHTIDE_NO_VERTEX);
    }
    g->known = g->results = 0;
    g->has_parameters = true;
    return GRAPHTIDE_OK;
#else
    (void)words;
    return count ? GRAPHTIDE_BAD_ARGUMENT : GRAPHTIDE_OK;
#endif
}

/* Batches */

/* Divides memory, and touches neither it nor the device. */
static graphtide_status plan(graphtide *g) {
    const graphtide_options *options = &g->options;
    g->next = LINE; /* address 0 stands for "no array" */
    g->out_records = g->in_records = allocate(g, options->vertices * LINE);
    if (!options->undirected) g->in_records = allocate(g, options->vertices * LINE);
    graphtide_status status = plan_compute(g);
    if (status != GRAPHTIDE_OK) return status;
    /* The cores fetch a little past their last instruction. The events' room would do for USC. */
    g->firmware = allocate(g, sizeof graphtide_firmware + LINE);
    g->events = allocate(g, 2 * (uint64_t)options->batch_events * GRAPHTIDE_EVENT_BYTES);
    g->blocks = allocate(g, BLOCKS * GRAPHTIDE_BLOCK_BYTES);
    return g->unfinished ? GRAPHTIDE_OUT_OF_MEMORY : GRAPHTIDE_OK;
}

/* The device ignores the low bits of its base, so it would reach below memory that has any. */
static bool is_aligned(const void *memory) {
    uint32_t base = GET(TOP_MEMORY_BASE);
    return base % LINE == 0 && (uintptr_t)memory % (base ? LINE : GRAPHTIDE_WORD_BYTES) == 0;
}

graphtide_status graphtide_open(graphtide *g, void *memory, uint32_t bytes,
                                const graphtide_options *options) {
    if (!is_this_design()) return GRAPHTIDE_WRONG_DEVICE;
    if (!memory || !is_aligned(memory) || bytes < LINE || !is_addressable(bytes) ||
        !options->batch_events || options->vertices >= 1ul << GRAPHTIDE_VERTEX_BITS ||
        options->source >= options->vertices)
        return GRAPHTIDE_BAD_ARGUMENT;
    graphtide planned = {.options = *options, .memory = memory, .end = bytes / LINE * LINE};
    graphtide_status status = plan(&planned);
    if (status != GRAPHTIDE_OK) return status;

    *g = planned;
    options = &g->options;
    g->timeout_cycles = UINT64_C(1) << 40;
    g->lost = graphtide_reset();
    if (g->lost) return g->lost;
    memset(at(g, g->out_records), 0, g->in_records + options->vertices * LINE - g->out_records);
    memcpy(at(g, g->firmware), graphtide_firmware, sizeof graphtide_firmware);
    memset(block(g, 0), 0, BLOCKS * GRAPHTIDE_BLOCK_BYTES);
    set_up_compute(g);
    fill_pools(g);
    SET(UPDATE_UNDIRECTED, options->undirected);
    SET(UPDATE_VERTICES, options->vertices);
    SET(UPDATE_OUT_RECORDS, g->out_records);
    SET(UPDATE_IN_RECORDS, g->in_records);
    SET(UPDATE_EVENTS, g->events);
    SET(UPDATE_TILE_BLOCKS, g->blocks);
    SET(UPDATE_FIRMWARE, g->firmware);
    SET(UPDATE_PATH, GRAPHTIDE_PATH_HAU);
#if GRAPHTIDE_HAS_PIPELINED
    SET(UPDATE_GROUPING, GRAPHTIDE_USES_GROUPING);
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

/* The published machine's cores supply the tasks, and all events on one edge go to the same one. */
static void write_events(graphtide *g, const graphtide_event *events, uint32_t count) {
    uint32_t *words = at(g, g->events), address = g->events;
    for (uint32_t k = 0; GRAPHTIDE_HAS_PIPELINED && k < count; k++)
        words = write_event(words, events + k);
    for (uint32_t tile = 0; !GRAPHTIDE_HAS_PIPELINED && tile < TILES; tile++) {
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

/* FNV-1a by words, by which a batch is known again. */
static uint64_t checksum(const graphtide_event *events, size_t count) {
    uint64_t sum = UINT64_C(0xcbf29ce484222325);
    for (const graphtide_event *event = events; count--; event++) {
        uint32_t words[] = {event->src, event->dst, event->deletes ? 0 : event->weight, event->deletes};
        for (size_t k = 0; k < sizeof words / sizeof *words; k++)
            sum = (sum ^ words[k]) * UINT64_C(0x100000001b3);
    }
    return sum;
}

graphtide_status graphtide_apply(graphtide *g, const graphtide_event *events, size_t count) {
    if (g->lost) return g->lost;
    if (g->unfinished && checksum(events, count) != g->unfinished_batch) return GRAPHTIDE_UNFINISHED;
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
        status = run_update(g);
        /* Applying events again gives the same graph, since the last on an edge decides it. */
        if (status == GRAPHTIDE_OUT_OF_MEMORY && give_up_indexes(g)) status = run_update(g);
    }
    g->unfinished = status != GRAPHTIDE_OK;
    if (g->unfinished) g->unfinished_batch = checksum(events, count);
    return status;
}

const char *graphtide_message(graphtide_status status) {
    switch (status) {
    case GRAPHTIDE_OK: return "no error";
    case GRAPHTIDE_WRONG_DEVICE: return "the device was not generated with these headers";
    case GRAPHTIDE_BAD_ARGUMENT: return "the memory, an option, a parameter or a weight does not suit";
    case GRAPHTIDE_BAD_VERTEX: return "there is no such vertex";
    case GRAPHTIDE_OUT_OF_MEMORY: return "graph memory is too small";
    case GRAPHTIDE_UNFINISHED: return "the last batch must first be applied again";
    case GRAPHTIDE_OVERFLOW: return "the value overflows; scale the weights down";
    case GRAPHTIDE_DEVICE_FAULT: return "the device stopped with an error or was reset; open it again";
    case GRAPHTIDE_TIMEOUT: return "the device did not finish in time; open it again";
    }
    return "unknown status";
}
