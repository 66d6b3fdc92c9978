/* Steps through the bitmaps of a range of pages. */
#ifndef MYMALLOC_PIECE_H
#define MYMALLOC_PIECE_H

#include "alloc/pages.h"

#define WORD_SPAN (64 * PAGE_UNIT)

/* The part of a range that one bitmap word describes. */
struct piece {
    struct region *region;
    size_t word, units;
    uint64_t mask;
};

/* Takes the first piece off a range. */
INLINE struct piece pages_next_piece(struct range *range)
{
    uintptr_t at = (uintptr_t)range->start;
    size_t units = min_size((size_t)(range->end - range->start), WORD_SPAN - at % WORD_SPAN) / PAGE_UNIT;
    struct piece piece = {pagemap_region(range->start), at % REGION / WORD_SPAN, units,
                          ~(uint64_t)0 >> (-units % 64) << at / PAGE_UNIT % 64};
    range->start += units * PAGE_UNIT;
    return piece;
}

/* Inline, since portable x86-64 has no instruction for it. */
INLINE size_t pages_bit_count(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

INLINE bool pages_bit(const uint64_t *bitmap, size_t unit)
{
    return bitmap[unit / 64] >> unit % 64 & 1;
}

#endif
