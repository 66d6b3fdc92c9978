// How much is resident beyond what the program asked for?
#include "patterns.h"
#include "range.h"

#include <string.h>

static void report_over_live(size_t resident_before, size_t live_bytes)
{
    report("resident-over-live", (double)(resident_bytes() - resident_before) / (double)live_bytes, "x");
}

void overhead_of_range(void)
{
    Range range = range_new(true);
    size_t before = resident_bytes();
    range_fill(&range);
    range_replace(&range, parameter("count"));
    report_over_live(before, range.live_bytes);
}

void overhead_of_generations(void)
{
    size_t bytes = parameter("mib") * MIB, size = parameter_within("min", 1, bytes), kept_bytes = 0;
    size_t most = parameter_within("max", size, bytes), keep_percent = parameter_within("keep-percent", 0, 100);
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(bytes / size, sizeof *blocks);
    size_t before = resident_bytes();
    for (;; size *= 2) {
        for (size_t i = 0; i < bytes / size; i++)
            blocks[i] = block_new_touched(size);
        if (2 * size > most)
            break;
        for (size_t i = 0; i < bytes / size; i++) {
            if (random_below(&random, 100) < keep_percent)
                kept_bytes += size;
            else
                block_free(blocks[i]);
        }
    }
    report_over_live(before, kept_bytes + bytes / size * size);
}

static pthread_barrier_t all_threads;
static size_t threads, resident_without_threads;

static void hold_one_of_each_size(size_t index)
{
    static const size_t sizes[] = {16,  32,  48,  64,  80,  96,  112,  128,  160,  192,  224,  256,  320,
                                   384, 448, 512, 640, 768, 896, 1024, 1280, 1536, 1792, 2048, 3072, 4096};
    void *blocks[sizeof sizes / sizeof *sizes];
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        blocks[i] = block_new_touched(sizes[i]);
    pthread_barrier_wait(&all_threads);
    if (index == 0)
        report("resident-per-thread", (double)(resident_bytes() - resident_without_threads) / KIB / (double)threads,
               "KiB");
    pthread_barrier_wait(&all_threads);
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        block_free(blocks[i]);
}

void overhead_of_threads(void)
{
    threads = parameter("threads");
    pthread_barrier_init(&all_threads, NULL, (unsigned)threads);
    resident_without_threads = resident_bytes();
    run_threads(threads, hold_one_of_each_size);
}

void overhead_of_alignment(void)
{
    size_t alignment = parameter_power_of_two("alignment"), size = parameter("units") * alignment;
    size_t count = (parameter("mib") * MIB + size - 1) / size;
    void **blocks = table_new(count, sizeof *blocks);
    for (size_t i = 0; i < count; i++)
        blocks[i] = memset(block_new_aligned(alignment, size), 1, size);
    report_resident_without(count * sizeof *blocks);
}

void overhead_of_growth(void)
{
    size_t size = parameter("mib") * MIB;
    grow_and_free(size, parameter("percent"));
    report("peak-over-size", (double)peak_resident_bytes() / (double)size, "x");
}

void overhead_of_sparse_calloc(void)
{
    size_t size = parameter("mib") * MIB, stride = parameter("stride-kib") * KIB;
    volatile unsigned char *table = calloc(size, 1);
    if (!table)
        fail("out of memory for a table of %zu bytes", size);
    for (size_t offset = 0; offset < size; offset += stride) {
        if (table[offset]++ != 0)
            fail("calloc gave memory that is not zero");
    }
    report("resident", (double)resident_bytes() / MIB, "MiB");
    free((void *)table);
}

void overhead_of_tiny_program(void)
{
    size_t count = parameter("blocks");
    void **blocks = table_new(count, sizeof *blocks);
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_new_touched(16 * (i % 32 + 1));
    report("resident", (double)resident_bytes() / KIB, "KiB");
}
