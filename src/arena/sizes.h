/* Size classes for small blocks, and bands for medium ones. */
#pragma once

#include "heap/block.h"

/* The largest size served from slabs. Above it the end of a slab would waste over 6%. */
#define SMALL_MAX ((size_t)1024)
#define SMALL_CLASSES (SMALL_MAX / BLOCK_ALIGN + 1)
/* Above this size a header costs under 2% and survivors pin many slabs, so slabs are used only for sizes that churn. */
#define MEDIUM_MIN ((size_t)512)
/* The largest heap block that is cached. Filling a larger one takes far longer than locking its arena. */
#define MEDIUM_MAX (MEDIUM_MIN << MEDIUM_DOUBLINGS)
#define MEDIUM_DOUBLINGS 7
/* 8 bands for each doubling, but none wider than this. Finer ones waste less of a block, but each needs its own depth.
 */
#define MEDIUM_SUB_SHIFT 3
#define MEDIUM_WIDTH_MAX ((size_t)1024)
#define MEDIUM_BANDS 88
/* The width of the narrowest band. */
#define MEDIUM_STEP (MEDIUM_MIN >> MEDIUM_SUB_SHIFT)

/* The band of each step of sizes. */
extern HIDDEN const uint8_t medium_bands[MEDIUM_MAX / MEDIUM_STEP];

/* A class's number is its size in units of BLOCK_ALIGN. Class 0 has no blocks. */
INLINE size_t small_class(size_t size)
{
    return (size + BLOCK_ALIGN - 1) / BLOCK_ALIGN;
}

/* The rest take block sizes. */
INLINE bool size_is_medium(size_t size)
{
    return size > MEDIUM_MIN && size <= MEDIUM_MAX;
}

INLINE size_t medium_band(size_t size)
{
    return medium_bands[(size - 1) / MEDIUM_STEP];
}

/* The largest size in the same band. */
INLINE size_t medium_top(size_t size)
{
    return round_up(size, min_size((size_t)1 << (log2_floor(size - 1) - MEDIUM_SUB_SHIFT), MEDIUM_WIDTH_MAX));
}
