#include "inspect/stats/histogram.h"

#define HISTOGRAM_FINE_SHIFT 4

static void histogram_count(void *context, uintptr_t start, size_t size, size_t count)
{
    (void)start;
    struct histogram *histogram = context;
    size_t band = size_rank(size - 1, HISTOGRAM_FINE_SHIFT, HISTOGRAM_SUB_SHIFT);
    histogram->bands[band].blocks += count;
    histogram->bands[band].bytes += count * size;
}

static void histogram_count_skipped_too(void *context, uintptr_t start, size_t size, size_t count)
{
    histogram_count(context, start, size, count * (((struct histogram *)context)->skipped + 1));
}

static void histogram_add_chunk(void *context, uintptr_t chunk, size_t size)
{
    const struct histogram *histogram = context;
    size_t most = size / (histogram->skipped + 1);
    walk_blocks(histogram->view, chunk, size, most, histogram_count_skipped_too, context);
}

void histogram_add_arena(struct histogram *histogram, uintptr_t arena)
{
    walk_chunks(histogram->view, arena, histogram_add_chunk, histogram);
}

void histogram_add_huge(struct histogram *histogram)
{
    walk_huge_blocks(histogram->view, histogram_count, histogram);
}

/* The largest size of a band. */
static size_t histogram_top(size_t band)
{
    size_t steps = (size_t)1 << HISTOGRAM_SUB_SHIFT, doublings = excess_of(band / steps, 1);
    return (band + 1 - doublings * steps) << (doublings + HISTOGRAM_FINE_SHIFT);
}

size_t histogram_take(struct histogram *histogram, mymalloc_band *bands, size_t count)
{
    for (size_t filled = 0; filled < count; filled++) {
        size_t best = 0;
        for (size_t band = 1; band < HISTOGRAM_BANDS; band++)
            best = histogram->bands[band].bytes > histogram->bands[best].bytes ? band : best;
        if (!histogram->bands[best].bytes)
            return filled;
        bands[filled] = (mymalloc_band){best ? histogram_top(best - 1) + 1 : 1, histogram_top(best),
                                        histogram->bands[best].blocks, histogram->bands[best].bytes};
        histogram->bands[best].bytes = 0;
    }
    return count;
}
