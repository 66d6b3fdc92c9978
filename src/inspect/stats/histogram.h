/* The blocks in use, counted by size, for the bands of mymalloc.h. */
#pragma once

#include "inspect/stats/walk.h"
#include "mymalloc.h"

/* Bands are 16 bytes wide at first, and then there are four for each doubling. */
#define HISTOGRAM_SUB_SHIFT 2
#define HISTOGRAM_BANDS (48 << HISTOGRAM_SUB_SHIFT)

/* Set the first two, and leave the rest zero. */
struct histogram {
    struct view view;
    size_t skipped; /* for an estimate: the parts of each chunk that are left out, for one that is walked */
    struct {
        size_t blocks, bytes;
    } bands[HISTOGRAM_BANDS];
};

/* Where an arena's heap changes under the walk, the rest of that chunk may be missed. */
void histogram_add_arena(struct histogram *histogram, uintptr_t arena);
void histogram_add_huge(struct histogram *histogram);
/* Takes out up to `count` bands, those with the most bytes first, and gives their number. */
size_t histogram_take(struct histogram *histogram, mymalloc_band *bands, size_t count);
