/* Free medium blocks, listed by band under one limit on their bytes. A thread's cache has such lists, and so has an
 * arena's stash. Sizes are block sizes. */
#pragma once

#include "arena/link.h"
#include "arena/sizes.h"
#include "pages/rules.h"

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

/* That block, if it has at least `least` bytes; or NULL. */
INLINE void *bands_pop(struct bands *bands, size_t size, size_t least)
{
    struct band *band = &bands->lists[medium_band(size)];
    struct link *block = band->head;
    if (!block || (size = block_size(block_of(block))) < least)
        return NULL;
    band->head = link_take(block);
    band->size -= size;
    bands->size -= size;
    return block;
}

/* False if there is no room. */
INLINE bool bands_push(struct bands *bands, struct link *block, size_t size)
{
    struct band *band = &bands->lists[medium_band(size)];
    if (!rule_band_has_room(band->size + size, bands->size + size, bands->quota.limit))
        return false;
    link_write(block, band->head, 0);
    band->head = block;
    band->size += size;
    bands->size += size;
    return true;
}
