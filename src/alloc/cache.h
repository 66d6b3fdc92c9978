/* A thread's cache: a list of free blocks for each small class and each band of medium sizes, and an outbox of
 * blocks on their way back to arenas. Only its thread touches it, so there are no locks and no atomics. */
#pragma once

#include "alloc/slab.h"

/* Above this size a header costs under 2% and survivors pin many slabs, so slabs are used only for sizes that churn. */
#define MEDIUM_MIN ((size_t)512)
/* The largest heap block that is cached. Filling a larger one takes far longer than locking its arena. */
#define MEDIUM_MAX (MEDIUM_MIN << MEDIUM_DOUBLINGS)
#define MEDIUM_DOUBLINGS 7
/* 8 bands for each doubling. Finer ones waste less of a block, but each needs its own depth. */
#define MEDIUM_SUB_SHIFT 3
#define CACHE_LISTS (SMALL_CLASSES + (MEDIUM_DOUBLINGS << MEDIUM_SUB_SHIFT))

struct cache_list {
    struct link *head;
    int32_t room;         /* blocks that it can still take in */
    uint16_t limit;       /* its room when it is empty */
    uint16_t turned_away; /* frees that found no room, since it last ran out */
};

struct cache {
    size_t small_max;                     /* the fast path serves 1 to this many bytes */
    struct cache_list lists[CACHE_LISTS]; /* the classes, then the bands */
    struct link *outbox;
    size_t outbox_weight;
    size_t growth;       /* bytes by which the limits have been raised */
    size_t refusals;     /* times that a limit could not be raised */
    uint64_t refused_at; /* when the last round of those ended, in milliseconds */
    size_t turnover;     /* bytes; see cache_widens */
    bool is_busy;
    uint8_t misses[CACHE_LISTS]; /* up to UINT8_MAX; for a band, those that the heap served since it was last full */
};

/* Stands in where a thread has no cache: empty and without room, so that every call takes the slow path. */
extern HIDDEN const struct cache cache_none;
/* Caches in the registry of threads, which keeps this count. */
extern HIDDEN _Atomic size_t cache_count;

/* None of these takes cache_none, and the caller holds no lock. */
void cache_init(struct cache *cache);
/* Whether a request of over MEDIUM_MIN and at most SMALL_MAX bytes counts as small. Sets `small_max` to match. */
bool cache_widens(struct cache *cache, size_t size);
/* Gives a small block and fills its list, which was empty. NULL sends the caller to the heap. */
void *cache_refill(struct cache *cache, size_t size);
/* Gives a block from the band of `size` or one above; or NULL, and the block size to take from the heap. */
void *cache_take_medium(struct cache *cache, size_t *size);
/* These take a block that its list has no room for. */
void cache_overflow_small(struct cache *cache, struct granule *slab, struct link *block);
void cache_overflow_medium(struct cache *cache, const struct arena *arena, struct link *block);
/* Returns every block to its arena. */
void cache_drain(struct cache *cache);

INLINE void *cache_pop(struct cache_list *list)
{
    struct link *block = list->head;
    list->head = link_take(block);
    list->room++;
    return block;
}

INLINE bool cache_push(struct cache_list *list, struct link *block, uint16_t generation)
{
    if (unlikely(list->room <= 0))
        return false;
    list->room--;
    link_write(block, list->head, generation);
    list->head = block;
    return true;
}

/* A slab's size is a multiple of BLOCK_ALIGN, which saves the fast path a shift. */
INLINE struct cache_list *cache_list_of(struct cache *cache, const struct granule *slab)
{
    _Static_assert(sizeof(struct cache_list) == BLOCK_ALIGN, "a size is an offset");
    return (struct cache_list *)((char *)cache->lists + slab->size) - 1;
}

/* `size` is a block size. */
INLINE bool cache_is_medium(size_t size)
{
    return size > MEDIUM_MIN && size <= MEDIUM_MAX;
}

INLINE struct cache_list *cache_band(struct cache *cache, size_t size)
{
    size_t band = size_rank(size - 1, 0, MEDIUM_SUB_SHIFT) - size_rank(MEDIUM_MIN, 0, MEDIUM_SUB_SHIFT);
    return &cache->lists[SMALL_CLASSES + band];
}

INLINE bool cache_fits(const struct cache_list *band, size_t size)
{
    return band->head && block_size(block_of(band->head)) >= size;
}
