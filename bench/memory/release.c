// Does memory go back to the system after a peak? The benchmark's own table of blocks is not counted.
#include "extras.h"
#include "harness.h"
#include "patterns.h"

#include <limits.h>
#include <unistd.h>

static size_t count, least, most, keep_one_in;
static uint64_t sizes;
static void **blocks;

static void prepare(void)
{
    least = parameter("min");
    most = parameter_within("max", least, UINT32_MAX);
    keep_one_in = parameter("keep-one-in");
    sizes = parameter_within("seed", 0, UINT32_MAX);
    count = parameter("mib") * MIB / ((least + most) / 2) + 1;
    blocks = table_new(count, sizeof *blocks);
}

static void report_resident(const char *name)
{
    report(name, (double)(resident_bytes() - count * sizeof *blocks) / MIB, "MiB");
}

static void build(void)
{
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_new_touched(random_between(&sizes, least, most));
}

static void free_nearly_all(void)
{
    for (size_t i = 0; i < count; i++) {
        if (i % keep_one_in != 0)
            block_free(blocks[i]);
    }
}

void release_after_peaks(void)
{
    size_t peaks = parameter("peaks"), wait = parameter_within("wait", 0, UINT32_MAX);
    size_t seconds = parameter_within("trickle", 0, UINT32_MAX);
    size_t reserved = parameter_within("reserve-mib", 0, UINT32_MAX) * MIB;
    void *reserve = reserved ? checked(calloc(reserved, 1), reserved) : NULL;
    prepare();
    for (size_t peak = 0; peak < peaks; peak++) {
        build();
        free_nearly_all();
    }
    report_resident("resident");
    if (wait > 0 || seconds > 0) {
        sleep((unsigned)wait);
        trickle(seconds);
        report_resident("resident-later");
    }
    free(reserve);
}

// Measured before this thread ends, since its exit would give the allocator one more chance to tidy.
static void free_and_report(size_t index)
{
    (void)index;
    free_nearly_all();
    report_resident("resident");
}

void release_by_another_thread(void)
{
    prepare();
    build();
    run_threads(1, free_and_report);
}

// The answers of mallopt are not checked: an allocator that ignores the request shows it in the figure.
void release_on_request(void)
{
    size_t size = parameter("mib") * MIB, rounds = parameter("rounds");
    int threshold = (int)(parameter_within("threshold-kib", 1, INT_MAX / KIB) * KIB);
    count = parameter("live");
    blocks = table_new(count, sizeof *blocks);
    tune_allocator(M_TRIM_THRESHOLD, threshold);
    tune_allocator(M_MMAP_THRESHOLD, threshold);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < count; i++)
            blocks[i] = block_new_touched(size);
        for (size_t i = 0; i < count; i++)
            block_free(blocks[i]);
    }
    report_resident("resident");
}
