// The classic workloads for comparing placement policies.
#include "patterns.h"
#include "range.h"
#include "weight.h"

static bool is_weighed(void)
{
    return parameter_is_set("weigh");
}

static void report_weight(Weight weight)
{
    if (weight.size) {
        report("fragmentation", weight_percent_free(weight), "%");
        report("free-blocks", (double)weight.free_blocks, "blocks");
    }
}

// The heap will spread as holes appear. The blocks are freed last first, so that they leave no holes themselves.
static void touch_room_to_grow(size_t count, size_t size)
{
    void **blocks = table_new(count + 1, sizeof *blocks);
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_new_touched(size / 2);
    while (count > 0)
        block_free(blocks[--count]);
}

void classic_range(void)
{
    size_t count = parameter("count"), milliseconds = parameter_within("ms", 0, UINT32_MAX), calls = 0;
    bool prefault = parameter_is_set("prefault"), touch = parameter_is_set("touch");
    Range range = range_new(prefault || touch);
    range_fill(&range);
    if (prefault)
        touch_room_to_grow(range.live / 5, parameter("max"));
    range.touch = touch;
    range_replace(&range, parameter_within("warm-up", 0, UINT32_MAX));

    uint64_t end = cpu_nanoseconds() + milliseconds * 1000000;
    timer_start(ONE_THREAD);
    do
        calls += range_replace(&range, count);
    while (cpu_nanoseconds() < end);
    timer_report(calls);
    if (is_weighed())
        report_weight(weight_now());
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
    if (is_weighed())
        report_weight(weight_now());
}

void classic_random_trials(void)
{
    size_t trials = parameter("trials"), repeats = parameter("repeats"), calls = 0;
    size_t allocating = parameter_within("allocating", 0, 100), large = parameter_within("large", 0, 100);
    size_t small_limit = parameter("small-limit");
    size_t large_limit = parameter_within("large-limit", small_limit, UINT32_MAX);
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(trials, sizeof *blocks);
    bool weighed = is_weighed();
    Weight sum = {0}; // over the repeats, since the live set that one leaves is a matter of luck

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
        if (weighed) {
            Weight now = weight_now();
            sum = (Weight){sum.size + now.size, sum.free_bytes + now.free_bytes, sum.free_blocks + now.free_blocks};
        }
        calls += trials + live;
        while (live > 0)
            block_free(blocks[--live]);
    }
    timer_report(calls);
    if (sum.size)
        report_weight((Weight){sum.size / repeats, sum.free_bytes / repeats, sum.free_blocks / repeats});
}
