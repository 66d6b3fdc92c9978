#include "alloc/cache.h"

#include "alloc/arenas.h"
#include "alloc/release.h"

#include <string.h>

/* A class's first bytes come from the heap, up to this many, so that a rare size costs a thread no page. */
#define CACHE_FIRST_BYTES (2 * KIB)
/* Refills that cut one page of a slab, before a class counts as busy and takes whole slabs. */
#define CACHE_PAGE_REFILLS 8
/* Blocks that a small list takes in. More would help random churn, but scatter what programs build next. */
#define CACHE_SMALL_LIMIT 64
/* The most that the medium bands can hold together, in bytes, and one band, in blocks. */
#define CACHE_MEDIUM_BYTES (2 * MIB)
#define CACHE_MEDIUM_LIMIT 64
/* After this many refusals to grow, the bands start afresh: the sizes in demand may have changed. */
#define CACHE_REFUSALS 4096
/* When this many frees have gone past a list, the program is dropping that size, and the list would only pin pages. */
#define CACHE_STREAK 256
/* The outbox leaves when it weighs this many bytes. Any block may pin a slab, so each weighs some more. */
#define CACHE_OUTBOX_WEIGHT (128 * KIB)
#define CACHE_BLOCK_WEIGHT (1 * KIB)

const struct cache cache_none;

void cache_init(struct cache *cache)
{
    memset(cache, 0, sizeof *cache);
    cache->small_max = SMALL_MAX;
}

void *cache_refill(struct cache *cache, size_t size)
{
    struct cache_list *list = &cache->small[slab_class(size)];
    uint8_t *misses = &cache->small_misses[slab_class(size)];
    size = round_up(size, BLOCK_ALIGN);
    size_t fresh_bytes = GRANULE;
    if (*misses < UINT8_MAX) {
        size_t first_blocks = CACHE_FIRST_BYTES / size;
        if (++*misses <= first_blocks)
            return NULL;
        fresh_bytes = PAGE_UNIT;
        if (*misses >= first_blocks + CACHE_PAGE_REFILLS)
            *misses = UINT8_MAX;
    }
    struct arena *arena = arenas_enter();
    if (!arena)
        return NULL;
    size_t count;
    list->head = slab_refill(arena, size, fresh_bytes, &count);
    arenas_leave(arena);
    if (!list->head)
        return NULL;
    list->limit = CACHE_SMALL_LIMIT;
    list->room = CACHE_SMALL_LIMIT - (int32_t)min_size(count, CACHE_SMALL_LIMIT);
    return cache_pop(list);
}

static void cache_empty(struct link **head)
{
    struct link *list = *head;
    *head = NULL;
    release_list(list);
}

static void cache_send_outbox(struct cache *cache)
{
    cache->outbox_weight = 0;
    cache_empty(&cache->outbox);
}

static void cache_post(struct cache *cache, struct link *block, size_t size, uint16_t generation)
{
    link_write(block, cache->outbox, generation);
    cache->outbox = block;
    cache->outbox_weight += size + CACHE_BLOCK_WEIGHT;
    if (cache->outbox_weight >= CACHE_OUTBOX_WEIGHT)
        cache_send_outbox(cache);
}

/* The largest block size in the band of `size`. */
static size_t cache_band_top(size_t size)
{
    return round_up(size, (size_t)1 << (log2_floor(size - 1) - MEDIUM_SUB_SHIFT));
}

static void cache_reset_medium(struct cache *cache)
{
    for (struct cache_list *list = cache->medium; list < cache->medium + MEDIUM_BANDS; list++) {
        cache_empty(&list->head);
        list->room = list->limit = 0;
    }
    cache->medium_capacity = cache->refusals = 0;
}

size_t cache_miss_medium(struct cache *cache, size_t size)
{
    struct cache_list *list = cache_band(cache, size);
    size_t top = cache_band_top(size);
    /* Only a band whose sizes are seen to vary rounds up, so a program with one size in it wastes nothing. */
    if (list->head) {
        release_block(cache_pop(list));
        return top;
    }
    /* A band grows when it runs out after it has turned blocks away. */
    if (list->room < list->limit && list->limit < CACHE_MEDIUM_LIMIT) {
        if (cache->medium_capacity + top <= CACHE_MEDIUM_BYTES) {
            cache->medium_capacity += top;
            list->limit++;
        } else if (++cache->refusals == CACHE_REFUSALS) {
            cache_reset_medium(cache);
        }
    }
    list->room = list->limit;
    return size;
}

static NOINLINE void cache_end_streak(struct cache_list *list)
{
    list->room = -1;
    cache_empty(&list->head);
}

NOINLINE void cache_overflow_small(struct cache *cache, struct granule *slab, struct link *block)
{
    struct cache_list *list = cache_list_of(cache, slab);
    struct arena *arena = arenas_at(0);
    if (process_has_one_thread() && arenas_count() == 1) {
        slab_free(arena, slab, block);
        arenas_leave(arena);
    } else {
        cache_post(cache, block, slab->size, slab->generation);
    }
    if (unlikely(--list->room < -CACHE_STREAK))
        cache_end_streak(list);
}

void cache_overflow_medium(struct cache *cache, struct arena *arena, struct link *block)
{
    size_t size = block_size(block_of(block));
    struct cache_list *list = cache_band(cache, size);
    if (arena == arenas_mine)
        release_block(block);
    else
        cache_post(cache, block, size, 0);
    if (unlikely(--list->room < -CACHE_STREAK))
        cache_end_streak(list);
}

void cache_drain(struct cache *cache)
{
    for (struct cache_list *list = cache->small; list < cache->small + SMALL_CLASSES; list++) {
        cache_empty(&list->head);
        list->room = list->limit;
    }
    cache_reset_medium(cache);
    cache_send_outbox(cache);
}

static bool cache_list_is_sound(const struct link *link)
{
    /* No list is longer than a refill and the frees after it; a longer one is a loop. */
    for (size_t left = GRANULE / BLOCK_ALIGN + CACHE_SMALL_LIMIT; link && left && link_is_sealed(link); left--)
        link = link->next;
    return !link;
}

const char *cache_check(const struct cache *cache)
{
    bool sound = cache_list_is_sound(cache->outbox);
    for (size_t index = 0; index < SMALL_CLASSES; index++)
        sound &= cache_list_is_sound(cache->small[index].head);
    for (size_t index = 0; index < MEDIUM_BANDS; index++)
        sound &= cache_list_is_sound(cache->medium[index].head);
    return sound ? NULL : "a list in this thread's cache is damaged";
}
