// Patterns of one thread.
#include "extras.h"
#include "harness.h"
#include "patterns.h"

void single_pairs(void)
{
    size_t size = parameter("size"), count = parameter("count");
    timer_start(ONE_THREAD);
    for (size_t i = 0; i < count; i++)
        block_free(block_new(size));
    timer_report(2 * count);
}

static void batches(bool reversed)
{
    size_t size = parameter("size"), batch = parameter("batch"), count = parameter("count"), done = 0;
    void **blocks = table_new(batch, sizeof *blocks);
    timer_start(ONE_THREAD);
    for (; done < count; done += batch) {
        for (size_t i = 0; i < batch; i++)
            blocks[i] = block_new(size);
        for (size_t i = 0; i < batch; i++)
            block_free(blocks[reversed ? batch - 1 - i : i]);
    }
    timer_report(2 * done);
}

void single_batch_in_order(void)
{
    batches(false);
}

void single_batch_reversed(void)
{
    batches(true);
}

// Inlined into each caller, so that the timed loop holds no test of `touch`.
static inline __attribute__((always_inline)) void replace_mixed(bool touch)
{
    size_t live = parameter("live"), count = parameter("count");
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(live, sizeof *blocks);
    for (size_t i = 0; i < live; i++)
        blocks[i] = touch ? block_new_touched(random_mixed_size(&random)) : block_new(random_mixed_size(&random));
    timer_start(ONE_THREAD);
    for (size_t i = 0; i < count; i++) {
        size_t slot = random_below(&random, live);
        block_free(blocks[slot]);
        blocks[slot] = touch ? block_new_touched(random_mixed_size(&random)) : block_new(random_mixed_size(&random));
    }
    timer_report(2 * count);
}

void single_mixed(void)
{
    if (parameter_is_set("touch"))
        replace_mixed(true);
    else
        replace_mixed(false);
}

void single_aligned(void)
{
    size_t alignment = parameter_power_of_two("alignment"), units = parameter("max-units");
    size_t live = parameter("live"), count = parameter("count");
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(live, sizeof *blocks);
    for (size_t i = 0; i < live; i++)
        blocks[i] = block_new_aligned(alignment, alignment * random_between(&random, 1, units));
    timer_start(ONE_THREAD);
    for (size_t i = 0; i < count; i++) {
        size_t slot = random_below(&random, live);
        block_free(blocks[slot]);
        blocks[slot] = block_new_aligned(alignment, alignment * random_between(&random, 1, units));
    }
    timer_report(2 * count);
}

void single_temporaries(void)
{
    size_t size = parameter("mib") * MIB, rounds = parameter("rounds");
    if (parameter_is_set("keep")) { // an allocator that ignores the request shows it in the figure
        tune_allocator(M_TRIM_THRESHOLD, -1);
        tune_allocator(M_MMAP_MAX, 0);
    }
    timer_start(ONE_THREAD);
    for (size_t round = 0; round < rounds; round++)
        block_free(block_new_touched(size));
    timer_report(2 * rounds);
}

void single_buffers(void)
{
    size_t least = parameter_within("min-mib", 1, 4095), most = parameter_within("max-mib", least, 4095);
    size_t live = parameter("live"), count = parameter("count");
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **buffers = table_new(live, sizeof *buffers);
    timer_start(ONE_THREAD);
    for (size_t i = 0; i < count; i++) {
        size_t slot = random_below(&random, live);
        if (buffers[slot])
            block_free(buffers[slot]);
        buffers[slot] = block_new_touched(random_between(&random, least * MIB, most * MIB));
    }
    timer_report(2 * count);
}

void single_rebuild(void)
{
    size_t least = parameter("min"), most = parameter_within("max", least, UINT32_MAX), rounds = parameter("rounds");
    size_t count = parameter("mib") * MIB / ((least + most) / 2) + 1, seed = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(count, sizeof *blocks);
    timer_start(ONE_THREAD);
    for (size_t round = 0; round < rounds; round++) {
        uint64_t random = seed;
        for (size_t i = 0; i < count; i++)
            blocks[i] = block_new_touched(random_between(&random, least, most));
        for (size_t i = 0; i < count; i++)
            block_free(blocks[i]);
    }
    timer_report(2 * count * rounds);
}

void single_grow(void)
{
    size_t size = parameter("mib") * MIB, percent = parameter("percent");
    timer_start(ONE_THREAD);
    timer_report(grow_and_free(size, percent));
}
