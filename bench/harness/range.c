#include "range.h"

enum { STEP = 32 };

Range range_new(bool touch)
{
    Range range = {.live = parameter("live"), .random = parameter_within("seed", 0, UINT32_MAX), .touch = touch};
    range.batch = parameter_within("batch", 1, range.live);
    range.least_steps = parameter_within("min", STEP, UINT32_MAX) / STEP;
    range.most_steps = parameter_within("max", range.least_steps * STEP, UINT32_MAX) / STEP;
    range.blocks = table_new(range.live, sizeof *range.blocks);
    range.sizes = table_new(range.live, sizeof *range.sizes);
    range.order = table_new(range.live, sizeof *range.order);
    for (size_t i = 0; i < range.live; i++) {
        size_t other = random_below(&range.random, i + 1);
        range.order[i] = range.order[other];
        range.order[other] = (uint32_t)i;
    }
    return range;
}

static inline void fill_slot(Range *range, size_t slot)
{
    size_t size = STEP * random_between(&range->random, range->least_steps, range->most_steps);
    range->blocks[slot] = range->touch ? block_new_touched(size) : block_new(size);
    range->live_bytes += size - range->sizes[slot];
    range->sizes[slot] = (uint32_t)size;
}

void range_fill(Range *range)
{
    for (size_t slot = 0; slot < range->live; slot++)
        fill_slot(range, slot);
}

size_t range_replace(Range *range, size_t count)
{
    size_t done = 0;
    for (; done < count; done += range->batch) {
        size_t first = range->next + range->batch > range->live ? 0 : range->next;
        range->next = first + range->batch;
        for (size_t i = first; i < first + range->batch; i++)
            block_free(range->blocks[range->order[i]]);
        for (size_t i = first; i < first + range->batch; i++)
            fill_slot(range, range->order[i]);
    }
    return 2 * done;
}
