// The classic workloads for comparing placement policies.
#include "patterns.h"
#include "range.h"

void classic_range(void)
{
    size_t count = parameter("count");
    Range range = range_new(false);
    range_fill(&range);
    timer_start(ONE_THREAD);
    timer_report(range_replace(&range, count));
}

void classic_equal_size(void)
{
    size_t size = parameter("size"), holes = parameter("holes"), count = parameter("count");
    size_t window = parameter_within("window", 1, holes);
    void **blocks = table_new(holes, sizeof *blocks), **spacers = table_new(holes, sizeof *spacers);
    for (size_t i = 0; i < holes; i++) {
        blocks[i] = block_new(size);
        spacers[i] = block_new(size);
    }
    for (size_t i = 0; i < holes; i++)
        block_free(blocks[i]);
    for (size_t i = 0; i < window; i++)
        blocks[i] = block_new(size);

    timer_start(ONE_THREAD);
    for (size_t i = 0, oldest = 0; i < count; i++) {
        void *newest = block_new(size);
        block_free(blocks[oldest]); // NOLINT(clang-analyzer-unix.Malloc): the window is never empty
        blocks[oldest] = newest;
        oldest = oldest + 1 < window ? oldest + 1 : 0;
    }
    timer_report(2 * count);
}

void classic_random_trials(void)
{
    size_t trials = parameter("trials"), repeats = parameter("repeats"), calls = 0;
    size_t allocating = parameter_within("allocating", 0, 100), large = parameter_within("large", 0, 100);
    size_t small_limit = parameter("small-limit");
    size_t large_limit = parameter_within("large-limit", small_limit, UINT32_MAX);
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(trials, sizeof *blocks);

    timer_start(ONE_THREAD);
    for (size_t repeat = 0; repeat < repeats; repeat++) {
        size_t live = 0;
        for (size_t trial = 0; trial < trials; trial++) {
            if (live == 0 || random_below(&random, 100) < allocating) {
                bool is_large = random_below(&random, 100) < large;
                blocks[live++] = block_new(is_large ? random_between(&random, small_limit, large_limit)
                                                    : random_between(&random, 1, small_limit));
            } else {
                size_t slot = random_below(&random, live);
                block_free(blocks[slot]);
                blocks[slot] = blocks[--live];
            }
        }
        calls += trials + live;
        while (live > 0)
            block_free(blocks[--live]);
    }
    timer_report(calls);
}
