#include "cache/cache.h"

#include "base/tuning.h"
#include "central/reclaim.h"
#include "central/release.h"
#include "pages/budget.h"

#include <string.h>

/* The most small blocks that one call returns: what a thread can free between two looks at its cache. */
#define CACHE_BATCH 64

static void cache_settle_loan(struct cache *cache)
{
    size_t loan = rule_cache_loan(cache->quota.limit, CACHE_SMALL_BASE) +
                  rule_cache_loan(cache->medium.quota.limit, CACHE_MEDIUM_BASE);
    if (loan != cache->loan)
        budget_lend(loan - cache->loan);
    cache->loan = loan;
}

/* `quota` is one of the cache's two. The pool is looked at only when the loan would have to grow. */
INLINE void cache_raise(struct cache *cache, struct quota *quota, struct quota wanted)
{
    size_t base = quota == &cache->quota ? CACHE_SMALL_BASE : CACHE_MEDIUM_BASE;
    size_t loan = rule_cache_loan(quota->limit, base);
    *quota = wanted;
    if (rule_cache_loan(quota->limit, base) != loan) {
        size_t most = base + rule_cache_most(loan, budget_lent(), arenas_count(), load_relaxed(&tuning.stays_small));
        quota->limit = min_size(quota->limit, most);
        cache_settle_loan(cache);
    }
}

INLINE void cache_earn(struct cache *cache, struct quota *quota, size_t missed)
{
    cache_raise(cache, quota, rule_quota_after_miss(*quota, missed, SIZE_MAX));
}

INLINE void cache_give_up(struct cache *cache, struct quota *quota, size_t size)
{
    bool had_limit = quota->limit;
    *quota = rule_quota_after_overflow(*quota, size);
    if (had_limit && !quota->limit)
        cache_settle_loan(cache);
}

void cache_init(struct cache *cache, struct habits habits)
{
    memset(cache, 0, sizeof *cache);
    cache->round = load_relaxed(&pages_round);
    cache->turnover = habits.turnover;
    cache_raise(cache, &cache->quota, (struct quota){max_size(habits.limit, CACHE_SMALL_BASE / 2), 0});
}

void *cache_refill(struct cache *cache, size_t size)
{
    struct arena *arena = arenas_enter();
    if (!arena)
        return NULL;
    size_t count;
    struct link *list = slab_refill(arena, size, rule_refill(cache->quota.limit), &count);
    reclaim_leave(arena);
    if (!list)
        return NULL;
    cache->is_dropping = false;
    cache->lists[small_class(size)] = list;
    cache->size += (ptrdiff_t)((count - 1) * size);
    cache_earn(cache, &cache->quota, count * size);
    return cache_pop(&cache->lists[small_class(size)]);
}

size_t cache_miss_medium(struct cache *cache, size_t size)
{
    cache_earn(cache, &cache->medium.quota, size);
    struct link *misfit = bands_pop(&cache->medium, size, 0);
    if (!misfit)
        return size;
    /* As in the stash, a block that is too small shows that the band's sizes vary. */
    bool varies = block_size(block_of(misfit)) < size;
    release_block(misfit);
    return varies ? medium_top(size) : size;
}

static void cache_send_outbox(struct cache *cache, bool stashes)
{
    release_blocks(cache->outbox, cache->outbox_count, stashes);
    cache->outbox_count = cache->outbox_size = 0;
}

/* The block has a seal. */
static void cache_post(struct cache *cache, struct link *block)
{
    cache->outbox[cache->outbox_count++] = block;
    cache->outbox_size += block_size(block_of(block));
    if (cache->outbox_count == CACHE_OUTBOX || cache->outbox_size > MEDIUM_MAX / 2)
        cache_send_outbox(cache, true);
}

void cache_overflow_medium(struct cache *cache, const struct arena *arena, struct link *block)
{
    cache_give_up(cache, &cache->medium.quota, block_size(block_of(block)));
    /* A thread that will soon want such a block again puts it where it will look. */
    if (arena == arenas_mine && cache->medium.quota.limit) {
        release_to_stash(arenas_mine, block);
    } else {
        link_write(block, NULL, 0);
        cache_post(cache, block);
    }
    if (cache->medium.size > cache->medium.quota.limit)
        cache_post(cache, bands_evict(&cache->medium));
}

/* Empties the small lists in turn, until it has a batch, or they are down to `target` bytes, or the hand has passed
 * `classes` of them. Gives how many it has passed. */
static size_t cache_release_small(struct cache *cache, ptrdiff_t target, size_t classes)
{
    struct link *batch[CACHE_BATCH];
    size_t count = 0, passed = 0, hand = cache->hand;
    ptrdiff_t size = cache->size;
    while (count < CACHE_BATCH && size > target && passed < classes) {
        struct link *block = cache->lists[hand];
        for (; block && count < CACHE_BATCH && size > target; block = link_follow(block)) {
            batch[count++] = block;
            size -= (ptrdiff_t)(hand * BLOCK_ALIGN);
        }
        if (!(cache->lists[hand] = block)) {
            hand = hand + 1 < SMALL_CLASSES ? hand + 1 : 0;
            passed++;
        }
    }
    cache->hand = hand;
    cache->size = size;
    release_blocks(batch, count, false);
    return passed;
}

/* One outbox full. Gives the bytes that it took from the medium lists. */
static size_t cache_release_medium(struct cache *cache)
{
    size_t before = cache->medium.size;
    while (cache->outbox_count < CACHE_OUTBOX && cache->medium.size)
        cache->outbox[cache->outbox_count++] = bands_evict(&cache->medium);
    cache_send_outbox(cache, false);
    return before - cache->medium.size;
}

/* In a new round even the blocks that are in demand go: getting them back costs little, and needs no record of use. */
void cache_tidy(struct cache *cache)
{
    if (cache->round != load_relaxed(&pages_round)) {
        cache->round = load_relaxed(&pages_round);
        cache->stale_classes = SMALL_CLASSES;
        cache->stale_bytes = cache->medium.size + cache->outbox_size;
        cache->quota = rule_quota_after_round(cache->quota);
        cache->medium.quota = rule_quota_after_round(cache->medium.quota);
        cache_settle_loan(cache);
    }
    if (cache->dropped)
        cache_give_up(cache, &cache->quota, cache->dropped);
    cache->dropped = 0;
    if (cache->stale_classes) {
        cache->stale_classes -= (uint32_t)cache_release_small(cache, PTRDIFF_MIN, cache->stale_classes);
    } else if (cache->stale_bytes) {
        cache->stale_bytes = excess_of(cache->stale_bytes, cache_release_medium(cache));
        cache->stale_bytes = min_size(cache->stale_bytes, cache->medium.size);
    } else if (cache->size > (ptrdiff_t)cache->quota.limit) {
        ptrdiff_t before = cache->size;
        cache->is_dropping = process_has_one_thread() && cache->quota.surplus;
        cache_release_small(cache, (ptrdiff_t)(cache->quota.limit - rule_refill(cache->quota.limit)), SMALL_CLASSES);
        cache_give_up(cache, &cache->quota, (size_t)(before - cache->size));
    }
}

void cache_drain(struct cache *cache)
{
    for (size_t left = SMALL_CLASSES; left;)
        left -= cache_release_small(cache, PTRDIFF_MIN, left);
    while (cache_release_medium(cache))
        continue;
    cache->size = 0;
    cache->quota = cache->medium.quota = (struct quota){0};
    cache_settle_loan(cache);
}

const char *cache_check(const struct cache *cache)
{
    size_t left = (size_t)1 << 24; /* more than any cache holds, so a list that outlasts it is a loop */
    for (size_t index = 0; index < SMALL_CLASSES; index++)
        for (const struct link *link = cache->lists[index]; link; link = link->next)
            if (!left-- || !link_is_sealed(link))
                return "a list in this thread's cache is damaged";
    for (size_t index = 0; index < cache->outbox_count; index++)
        if (!link_is_sealed(cache->outbox[index]))
            return "a block in this thread's outbox is damaged";
    return bands_check(&cache->medium);
}
