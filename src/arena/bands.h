/* Free medium blocks, listed by band under one limit on their bytes. A thread's cache has such lists, and so has an
 * arena's stash. Sizes are block sizes. */
#pragma once

#include "arena/link.h"
#include "arena/sizes.h"
#include "pages/rules.h"

/* A request may take a block of the next band, or of any that is larger by at most this share. */
#define BANDS_NEAR_DIVISOR 16

struct bands {
    size_t size; /* bytes */
    struct quota quota;
    size_t hand; /* the band that was evicted from last */
    struct band {
        struct link *head;
        size_t size;
    } lists[MEDIUM_BANDS];
};

/* A block of any band, each in turn; or NULL if there is none. It keeps its seal. */
struct link *bands_evict(struct bands *bands);
/* As heap_check. */
const char *bands_check(const struct bands *bands);

/* The first block in the band of `size`, which may be smaller; or NULL. */
INLINE struct link *bands_peek(const struct bands *bands, size_t size)
{
    return bands->lists[medium_band(size)].head;
}

INLINE void *bands_pop_from(struct bands *bands, struct band *band, size_t least)
{
    struct link *block = band->head;
    size_t size;
    if (unlikely(!block || (size = block_size(block_of(block))) < least))
        return NULL;
    band->head = link_take(block);
    band->size -= size;
    bands->size -= size;
    return block;
}

/* That block, if it has at least `least` bytes; or NULL. */
INLINE void *bands_pop(struct bands *bands, size_t size, size_t least)
{
    return bands_pop_from(bands, &bands->lists[medium_band(size)], least);
}

/* A block of a slightly larger band, or NULL. One band's surplus thus makes up for its neighbour's lack. */
INLINE void *bands_pop_above(struct bands *bands, size_t size)
{
    size_t band = medium_band(size) + 1, last = medium_band(min_size(size + size / BANDS_NEAR_DIVISOR, MEDIUM_MAX));
    while (band < last && !bands->lists[band].head)
        band++;
    return band < MEDIUM_BANDS ? bands_pop_from(bands, &bands->lists[band], 0) : NULL;
}

/* The size to take from the heap when `first` is all that the band has. Only a band whose sizes are seen to vary rounds
 * up, so a program with one size in it wastes nothing. */
INLINE size_t bands_size_to_take(const struct link *first, size_t size)
{
    return first && block_size(block_of(first)) < size ? medium_top(size) : size;
}

INLINE bool bands_have_room(const struct bands *bands, size_t size)
{
    return rule_band_has_room(bands->lists[medium_band(size)].size + size, bands->size + size, bands->quota.limit);
}

/* False if there is no room. */
INLINE bool bands_push(struct bands *bands, struct link *block, size_t size)
{
    struct band *band = &bands->lists[medium_band(size)];
    if (!bands_have_room(bands, size))
        return false;
    link_write(block, band->head, 0);
    band->head = block;
    band->size += size;
    bands->size += size;
    return true;
}
