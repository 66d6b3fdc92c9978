// Does memory go back to the system after a peak? The benchmark's own table of blocks is not counted.
#include "harness.h"
#include "patterns.h"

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
    prepare();
    for (size_t peak = 0; peak < peaks; peak++) {
        build();
        free_nearly_all();
    }
    report_resident("resident");
    if (wait > 0) {
        sleep((unsigned)wait);
        report_resident("resident-later");
    }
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
