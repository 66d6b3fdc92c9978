/* A thread's cache: a list of free blocks for each small class and each medium band. The small and the medium lists
 * each have one limit on their bytes. Only its thread touches it, so there are no locks and no atomics. The caller
 * holds no lock. */
#pragma once

#include "arena/bands.h"
#include "arena/slab.h"

#define CACHE_OUTBOX 16

struct cache {
    struct link *lists[SMALL_CLASSES];
    ptrdiff_t size; /* bytes in those, but for what the thread's meter has yet to add */
    struct quota quota;
    /* While small blocks only come in, and there is no lock to share the cost of, they go straight on to their slabs.
     */
    bool is_dropping;
    size_t dropped;  /* bytes that did, and that the quota has yet to hear of */
    size_t hand;     /* the class that gives up blocks next */
    size_t loan;     /* bytes borrowed from the budget */
    size_t turnover; /* bytes; see rule_widens */
    uint32_t round;
    uint32_t glances; /* see thread.c; anything that leaves work for a look clears it */
    uint64_t looked_ms;
    uint32_t stale_classes; /* what this round of decay has yet to empty */
    size_t stale_bytes;
    struct bands medium;
    /* Medium blocks that are going back together. */
    size_t outbox_count, outbox_size;
    struct link *outbox[CACHE_OUTBOX];
};

/* What a new cache takes over from that of the last thread to end, since it is likely to do the same work. */
struct habits {
    size_t turnover, limit;
};

void cache_init(struct cache *cache, struct habits habits);
/* Gives a small block and fills its list, which was empty. NULL sends the caller to the heap. */
void *cache_refill(struct cache *cache, size_t size);
/* For a medium request that the cache could not serve. Gives the block size to ask for. */
size_t cache_miss_medium(struct cache *cache, size_t size);
/* Takes a block of that size, which the medium lists have no room for. */
void cache_overflow_medium(struct cache *cache, struct link *block, size_t size);
/* Returns one batch of blocks, if the cache is untidy. */
void cache_tidy(struct cache *cache);
/* Returns every block, and the loan. If it `shares`, small blocks may wait in a depot for the next thread. */
void cache_drain(struct cache *cache, bool shares);
/* As heap_check. */
const char *cache_check(const struct cache *cache);

/* Whether it is over its limit, or due for decay. */
INLINE bool cache_is_untidy(const struct cache *cache)
{
    return unlikely(cache->size > (ptrdiff_t)cache->quota.limit || cache->dropped || cache->stale_classes ||
                    cache->stale_bytes || cache->round != load_relaxed(&pages_round));
}

/* These two leave the counting to the caller. */
INLINE void *cache_pop(struct link **list)
{
    struct link *block = *list;
    *list = link_take(block);
    return block;
}

INLINE void cache_push(struct link **list, struct link *block, uint64_t key)
{
    link_write_under(block, *list, key);
    *list = block;
}
