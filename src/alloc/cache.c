#include "alloc/cache.h"

#include "alloc/arenas.h"
#include "alloc/release.h"
#include "alloc/thp.h"

#include <string.h>

/* A class's first bytes come from the heap, up to this many, so that a rare size costs a thread no page. */
#define CACHE_FIRST_BYTES (2 * KIB)
/* Blocks that a small list takes in at first. A medium one starts with none. */
#define CACHE_SMALL_LIMIT 64
/* A list's limit rises when it runs out after turning blocks away: up to these bytes for a small list, these blocks
 * for a medium one, and these bytes for all together. */
#define CACHE_SMALL_BYTES (64 * KIB)
#define CACHE_MEDIUM_LIMIT 64
#define CACHE_GROWTH_MAX (1 * MIB)
/* A thread that sleeps keeps its cache. So where there are many, each may grow only by its share of these bytes, or by
 * this minimum. */
#define CACHE_GROWTH_SHARED (32 * MIB)
#define CACHE_GROWTH_MIN (128 * KIB)
/* A thread is busy, and not held to its share, if it is refused growth this many times in these milliseconds. */
#define CACHE_BUSY_REFUSALS 8192
#define CACHE_BUSY_TIME 100
/* Larger blocks than this are cached only while the program touches little of them, as with I/O buffers. They then
 * cost few pages, while cutting them anew would keep touching others. The cache may then grow this many times more. */
#define CACHE_DENSE_MAX (16 * KIB)
#define CACHE_SPARSE_FACTOR 16
/* A medium list grows by one block and these bytes at a time: depth is cheap for the smaller sizes. */
#define CACHE_MEDIUM_STEP (4 * KIB)
/* Bands above its own that a medium request may take from. Sharing evens out their ups and downs. */
#define CACHE_BORROW 1
/* After this many refusals to grow, the cache starts afresh: the sizes in demand may have changed. */
#define CACHE_REFUSALS 65536
/* When this many frees have gone past a list, the program is dropping that size, and the list would only pin pages. */
#define CACHE_STREAK 256
/* The outbox leaves when it weighs this many bytes. Any block may pin a slab, so each weighs some more. */
#define CACHE_OUTBOX_WEIGHT (128 * KIB)
#define CACHE_BLOCK_WEIGHT (1 * KIB)

const struct cache cache_none;
_Atomic size_t cache_count;

void cache_init(struct cache *cache)
{
    memset(cache, 0, sizeof *cache);
    cache->small_max = options.observed ? 0 : SMALL_MAX;
    for (size_t index = 0; index < SMALL_CLASSES; index++)
        cache->small[index].room = cache->small[index].limit = CACHE_SMALL_LIMIT;
}

static size_t cache_growth_allowed(const struct cache *cache)
{
    size_t share = max_size(CACHE_GROWTH_SHARED / max_size(load_relaxed(&cache_count), 1), CACHE_GROWTH_MIN);
    return min_size(cache->is_busy ? SIZE_MAX : share,
                    CACHE_GROWTH_MAX * (thp_memory_is_sparse() ? CACHE_SPARSE_FACTOR : 1));
}

/* Raises the limit of an empty list by `blocks` of `size` bytes. */
static void cache_grow(struct cache *cache, struct cache_list *list, size_t blocks, size_t size)
{
    if (cache->growth + blocks * size <= cache_growth_allowed(cache)) {
        cache->growth += blocks * size;
        list->limit += blocks;
    } else if (++cache->refusals % CACHE_BUSY_REFUSALS == 0) {
        uint64_t now = os_now_ms();
        cache->is_busy = now - cache->refused_at < CACHE_BUSY_TIME;
        cache->refused_at = now;
        if (cache->refusals == CACHE_REFUSALS)
            cache_drain(cache);
    }
}

void *cache_refill(struct cache *cache, size_t size)
{
    struct cache_list *list = &cache->small[slab_class(size)];
    uint8_t *misses = &cache->small_misses[slab_class(size)];
    size = round_up(size, BLOCK_ALIGN);
    /* A class starts in the heap, and then takes a page at a time until it has shown itself to be busy. */
    size_t fresh_bytes = GRANULE;
    if (*misses < UINT8_MAX) {
        size_t first_blocks = CACHE_FIRST_BYTES / size;
        if (++*misses <= first_blocks)
            return NULL;
        fresh_bytes = PAGE_UNIT;
    }
    if (list->turned_away && 2 * (size_t)list->limit * size <= CACHE_SMALL_BYTES)
        cache_grow(cache, list, list->limit, size);
    list->room = list->limit;
    list->turned_away = 0;
    struct arena *arena = arenas_enter();
    if (!arena)
        return NULL;
    size_t count;
    list->head = slab_refill(arena, size, fresh_bytes, &count);
    arenas_leave(arena);
    if (!list->head)
        return NULL;
    list->room = (int32_t)excess_of((size_t)list->limit, count);
    return cache_pop(list);
}

static NOINLINE void cache_empty(struct link **head)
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
    /* Any block may keep a whole chunk mapped, and no other thread can reach it here. */
    if (cache->outbox_weight >= CACHE_OUTBOX_WEIGHT || load_relaxed(&os_is_short))
        cache_send_outbox(cache);
}

/* The largest block size in the band of `size`. */
static size_t cache_band_top(size_t size)
{
    return round_up(size, (size_t)1 << (log2_floor(size - 1) - MEDIUM_SUB_SHIFT));
}

void *cache_miss_medium(struct cache *cache, size_t *size)
{
    struct cache_list *list = cache_band(cache, *size);
    /* Only a band whose sizes are seen to vary rounds up, so a program with one size in it wastes nothing. */
    if (list->head) {
        release_block(cache_pop(list));
        *size = cache_band_top(*size);
        return NULL;
    }
    if (list->turned_away && list->limit < CACHE_MEDIUM_LIMIT && (*size <= CACHE_DENSE_MAX || thp_memory_is_sparse()))
        cache_grow(cache, list, 1 + CACHE_MEDIUM_STEP / *size, cache_band_top(*size));
    list->room = list->limit;
    list->turned_away = 0;
    for (struct cache_list *above = list + 1; above <= list + CACHE_BORROW && above < cache->medium + MEDIUM_BANDS;
         above++)
        if (above->head && list->limit)
            return cache_pop(above);
    return NULL;
}

/* Counts a block that goes past its list. True if that makes a streak. */
INLINE bool cache_turn_away(struct cache_list *list)
{
    return unlikely(++list->turned_away == CACHE_STREAK + list->limit);
}

/* The list stays without room, until it is missed. */
static void cache_end_streak(struct cache_list *list)
{
    list->turned_away = 1;
    cache_empty(&list->head);
}

static NOINLINE void cache_post_small(struct cache *cache, struct granule *slab, struct link *block, bool streak)
{
    struct cache_list *list = cache_list_of(cache, slab);
    cache_post(cache, block, slab->size, slab->generation);
    if (streak) {
        cache_end_streak(list);
        cache_send_outbox(cache);
    }
}

static NOINLINE void cache_settle_slab(struct arena *arena, struct granule *slab, struct link *block)
{
    slab_settle(arena, slab, slab_start(block));
    arenas_leave(arena);
}

void cache_overflow_small(struct cache *cache, struct granule *slab, struct link *block)
{
    bool streak = cache_turn_away(cache_list_of(cache, slab));
    if (streak || !process_has_one_thread() || arenas_count() != 1)
        cache_post_small(cache, slab, block, streak);
    else if (slab_put(arenas_at(0), slab, block))
        cache_settle_slab(arenas_at(0), slab, block);
}

void cache_overflow_medium(struct cache *cache, const struct arena *arena, struct link *block)
{
    size_t size = block_size(block_of(block));
    struct cache_list *list = cache_band(cache, size);
    if (cache_turn_away(list))
        cache_end_streak(list);
    if (arena == arenas_mine)
        release_block(block);
    else
        cache_post(cache, block, size, 0);
}

void cache_drain(struct cache *cache)
{
    for (struct cache_list *list = cache->small; list < cache->small + SMALL_CLASSES; list++) {
        cache_empty(&list->head);
        list->room = list->limit = CACHE_SMALL_LIMIT;
    }
    for (struct cache_list *list = cache->medium; list < cache->medium + MEDIUM_BANDS; list++) {
        cache_empty(&list->head);
        list->room = list->limit = 0;
    }
    cache->growth = cache->refusals = 0;
    cache_send_outbox(cache);
}

static bool cache_list_is_sound(const struct link *link)
{
    /* No list is longer than a refill and the frees after it; a longer one is a loop. */
    for (size_t left = (GRANULE + CACHE_SMALL_BYTES) / BLOCK_ALIGN; link && left && link_is_sealed(link); left--)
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
