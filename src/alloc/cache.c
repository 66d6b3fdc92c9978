#include "alloc/cache.h"

#include "alloc/arenas.h"
#include "alloc/budget.h"
#include "alloc/release.h"
#include "alloc/thp.h"

#include <string.h>

/* A class's first bytes come from the heap, up to this many, so that a rare size costs a thread no page. */
#define CACHE_FIRST_BYTES (2 * KIB)
/* Sizes that may be small or medium are small while the bytes that the thread has asked for in them pass these, and
 * this many times the heap's peak: most such blocks have then been short-lived. */
#define CACHE_TURNOVER_MIN (4 * MIB)
#define CACHE_TURNOVER_FACTOR 2
/* Blocks that a small list takes in at first: fewer above MEDIUM_MIN, about a slab. A medium one starts with none. */
#define CACHE_SMALL_LIMIT 64
#define CACHE_WIDE_LIMIT 16
/* A list's limit rises when it runs out after turning blocks away: up to these bytes for a small list, whose misses
 * are cheap, and these for all lists together. */
#define CACHE_SMALL_BYTES (64 * KIB)
#define CACHE_GROWTH_MAX (1 * MIB)
/* A thread that sleeps keeps its cache. So where there are many, each may grow only by its share of these bytes, or by
 * this minimum. */
#define CACHE_GROWTH_SHARED (32 * MIB)
#define CACHE_GROWTH_MIN (128 * KIB)
/* A thread is busy, and not held to its share, if it is refused growth this many times in these milliseconds. */
#define CACHE_BUSY_REFUSALS 8192
#define CACHE_BUSY_TIME 100
/* Blocks larger than these bytes are not cached, nor is a size over half of them lent a larger block: that would waste
 * much of a heap. Unless the heap has never passed these bytes, or the program touches little of its large blocks. */
#define CACHE_DENSE_MAX (16 * KIB)
#define CACHE_LITTLE_HEAP (4 * MIB)
/* Such untouched blocks cost few pages, while cutting them anew would keep touching others. The cache may then grow
 * this many times more. */
#define CACHE_SPARSE_FACTOR 16
/* A medium list grows by one block, these bytes and this share at a time: depth is cheap for the smaller sizes. */
#define CACHE_MEDIUM_STEP (4 * KIB)
#define CACHE_MEDIUM_DIVISOR 16
/* Bands above its own that a medium request may take from. Sharing evens out their ups and downs. A band that
 * only ever misses lends nothing, since its blocks are not coming back. */
#define CACHE_BORROW 3
/* After this many refusals to grow, the cache starts afresh: the sizes in demand may have changed. */
#define CACHE_REFUSALS 65536
/* From this many frees in a row past a medium list, the rest go by the outbox, so that their cache misses overlap. */
#define CACHE_RUN 8
/* When this many frees have gone past a list, the program is dropping that size, and the list would only pin pages. */
#define CACHE_STREAK 256
/* The outbox leaves when it weighs this many bytes. Any block may pin a slab, so each weighs some more. */
#define CACHE_OUTBOX_WEIGHT (128 * KIB)
#define CACHE_BLOCK_WEIGHT (1 * KIB)

_Static_assert(CACHE_GROWTH_MAX / MEDIUM_MIN * CACHE_SPARSE_FACTOR + CACHE_STREAK <= UINT16_MAX, "a limit fits");

const struct cache cache_none;
_Atomic size_t cache_count;

void cache_init(struct cache *cache)
{
    memset(cache, 0, sizeof *cache);
    cache->small_max = options.observed ? 0 : MEDIUM_MIN;
    cache_drain(cache);
}

bool cache_widens(struct cache *cache, size_t size)
{
    size_t enough = CACHE_TURNOVER_MIN + CACHE_TURNOVER_FACTOR * budget_peak();
    /* Old churn counts only so far, so that a heap that starts to grow soon goes back to the heap's tighter fit. */
    cache->turnover = min_size(cache->turnover + size, enough + CACHE_TURNOVER_MIN);
    bool wide = cache->turnover > enough;
    if (!options.observed)
        cache->small_max = wide ? SMALL_MAX : MEDIUM_MIN;
    return wide;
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
    struct cache_list *list = &cache->lists[slab_class(size)];
    uint8_t *misses = &cache->misses[slab_class(size)];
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

static void cache_send_outbox(struct cache *cache)
{
    cache->outbox_weight = 0;
    release_list(&cache->outbox);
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

void *cache_take_medium(struct cache *cache, size_t *size)
{
    struct cache_list *list = cache_band(cache, *size);
    if (cache_fits(list, *size))
        return cache_pop(list);
    /* Only a band whose sizes are seen to vary rounds up, so a program with one size in it wastes nothing. */
    if (list->head) {
        release_block(cache_pop(list));
        *size = cache_band_top(*size);
        return NULL;
    }
    bool waste_is_cheap = budget_peak() <= CACHE_LITTLE_HEAP || thp_memory_is_sparse();
    if (list->turned_away && (*size <= CACHE_DENSE_MAX || waste_is_cheap))
        cache_grow(cache, list, 1 + CACHE_MEDIUM_STEP / *size + list->limit / CACHE_MEDIUM_DIVISOR,
                   cache_band_top(*size));
    list->room = list->limit;
    list->turned_away = 0;
    size_t reach = list->limit && (*size <= CACHE_DENSE_MAX / 2 || waste_is_cheap) ? CACHE_BORROW : 0;
    for (struct cache_list *above = list + 1; above <= list + reach && above < cache->lists + CACHE_LISTS; above++)
        if (above->head && cache->misses[above - cache->lists] < UINT8_MAX)
            return cache_pop(above);
    uint8_t *misses = &cache->misses[list - cache->lists];
    *misses += *misses < UINT8_MAX;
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
    list->turned_away = CACHE_RUN;
    release_list(&list->head);
}

void cache_overflow_small(struct cache *cache, struct granule *slab, struct link *block)
{
    struct cache_list *list = cache_list_of(cache, slab);
    if (cache_turn_away(list)) {
        cache_post(cache, block, CACHE_OUTBOX_WEIGHT, slab->generation); /* so heavy that the outbox leaves */
        cache_end_streak(list);
    } else if (!process_has_one_thread() || arenas_count() != 1) {
        cache_post(cache, block, slab->size, slab->generation);
    } else if (slab_put(arenas_at(0), slab, block)) {
        slab_settle(arenas_at(0), slab, slab_start(block));
        arenas_leave(arenas_at(0));
    }
}

void cache_overflow_medium(struct cache *cache, const struct arena *arena, struct link *block)
{
    size_t size = block_size(block_of(block));
    struct cache_list *list = cache_band(cache, size);
    cache->misses[list - cache->lists] = 0;
    if (cache_turn_away(list))
        cache_end_streak(list);
    if (arena == arenas_mine && list->turned_away < CACHE_RUN)
        release_block(block);
    else
        cache_post(cache, block, size, 0);
}

void cache_drain(struct cache *cache)
{
    for (size_t index = 0; index < CACHE_LISTS; index++) {
        struct cache_list *list = &cache->lists[index];
        release_list(&list->head);
        size_t limit = index > slab_class(MEDIUM_MIN) ? CACHE_WIDE_LIMIT : CACHE_SMALL_LIMIT;
        list->room = list->limit = index < SMALL_CLASSES ? limit : 0;
        list->turned_away = 0;
    }
    cache->growth = cache->refusals = 0;
    cache_send_outbox(cache);
}
