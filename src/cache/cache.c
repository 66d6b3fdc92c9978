#include "cache/cache.h"

#include "base/tuning.h"
#include "central/reclaim.h"
#include "central/release.h"
#include "pages/budget.h"

#include <string.h>

/* The most bytes that a thread leaves in a depot when it ends. One that had more has lived long enough to pay for going
 * through the slabs, which lets them empty. */
#define CACHE_BEQUEST_MAX (4 * CACHE_SMALL_BASE)

static void cache_settle_loan(struct cache *cache)
{
    size_t loan = rule_cache_loan(cache->quota.limit, CACHE_SMALL_BASE) +
                  rule_cache_loan(cache->medium.quota.limit, CACHE_MEDIUM_BASE);
    if (loan != cache->loan)
        budget_lend(loan - cache->loan);
    cache->loan = loan;
}

/* `quota` is one of the cache's two, and has outgrown `loan`. */
static NOINLINE void cache_borrow(struct cache *cache, struct quota *quota, size_t base, size_t loan)
{
    size_t pool = rule_cache_pool(budget_used(), arenas_count(), load_relaxed(&tuning.stays_small));
    size_t most = rule_cache_most(loan, budget_lent(), pool, process_has_one_thread());
    most = quota == &cache->quota ? min_size(most, CACHE_MAX) : most;
    /* A limit that is refused falls back a little, so that the next misses need not ask again. */
    if (quota->limit > base + most)
        quota->limit = base + excess_of(most, CACHE_STEP / 2);
    cache_settle_loan(cache);
}

INLINE void cache_earn(struct cache *cache, struct quota *quota, size_t missed, size_t most)
{
    size_t base = quota == &cache->quota ? CACHE_SMALL_BASE : CACHE_MEDIUM_BASE;
    size_t loan = rule_cache_loan(quota->limit, base);
    *quota = rule_quota_after_miss(*quota, missed, most);
    if (unlikely(quota->limit > base + loan))
        cache_borrow(cache, quota, base, loan);
}

INLINE void cache_give_up(struct cache *cache, struct quota *quota, size_t size)
{
    bool had_limit = quota->limit;
    cache->glances = 0;
    *quota = rule_quota_after_overflow(*quota, size);
    if (had_limit && !quota->limit)
        cache_settle_loan(cache);
}

void cache_init(struct cache *cache, struct habits habits)
{
    memset(cache, 0, sizeof *cache);
    cache->round = load_relaxed(&pages_round);
    cache->turnover = habits.turnover;
    cache->quota.limit = max_size(habits.limit, CACHE_SMALL_BASE / 2);
    if (cache->quota.limit > CACHE_SMALL_BASE)
        cache_borrow(cache, &cache->quota, CACHE_SMALL_BASE, 0);
}

void *cache_refill(struct cache *cache, size_t size)
{
    struct arena *arena = arenas_enter();
    if (!arena)
        return NULL;
    /* One thread needs no lock for the slabs, which also keep its blocks close together. */
    struct batch batch = process_has_one_thread()
                             ? (struct batch){0}
                             : depot_take(&arena->depot, small_class(size), rule_stash_most(arena->heap.used));
    size_t count = batch.count, wanted = rule_refill(cache->quota.limit, cache->size > 0 ? (size_t)cache->size : 0);
    struct link *list = batch.first ? batch.first : slab_refill(arena, size, wanted, &count);
    reclaim_leave(arena);
    if (!list)
        return NULL;
    cache->is_dropping = false;
    cache->lists[small_class(size)] = list;
    cache->size += (ptrdiff_t)((count - 1) * size);
    cache_earn(cache, &cache->quota, count * size, SIZE_MAX);
    return cache_pop(&cache->lists[small_class(size)]);
}

size_t cache_miss_medium(struct cache *cache, size_t size)
{
    cache_earn(cache, &cache->medium.quota, size, SIZE_MAX);
    struct link *misfit = bands_pop(&cache->medium, size, 0);
    size = bands_size_to_take(misfit, size);
    if (misfit)
        release_block(misfit);
    return size;
}

static void cache_send_outbox(struct cache *cache, bool stashes)
{
    size_t count = stashes ? release_to_inboxes(cache->outbox, cache->outbox_count) : cache->outbox_count;
    release_blocks(cache->outbox, count, stashes);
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

void cache_overflow_medium(struct cache *cache, struct link *block, size_t size)
{
    cache_give_up(cache, &cache->medium.quota, size);
    /* A thread that will soon want such a block again puts it where it will look. The stash is of no use to one whose
     * cache is the larger, or may yet be. */
    bool is_alone = process_has_one_thread();
    if (pagemap_region(block)->arena == arenas_mine && (cache->medium.quota.limit || is_alone)) {
        /* Blocks are often freed in address order, and each free reads the header after its block. */
        __builtin_prefetch(block_after(block_at(block_of(block), size)));
        release_to_own(arenas_mine, block, !is_alone && cache->medium.quota.limit < CACHE_MAX);
    } else {
        link_write(block, NULL, 0);
        cache_post(cache, block);
    }
    if (cache->medium.size > cache->medium.quota.limit)
        cache_post(cache, bands_evict(&cache->medium));
}

/* Small blocks on their way out of a cache, both one by one and as the batches that they form. */
struct parcel {
    size_t count, batch_count, size;
    struct link *blocks[BATCH_MAX];
    struct batch batches[BATCH_MAX];
};

/* Empties the small lists in turn, until the parcel is full, or they are down to `target` bytes, or the hand has passed
 * `classes` of them. Gives how many it has passed. */
static size_t cache_pack(struct cache *cache, struct parcel *parcel, ptrdiff_t target, size_t classes)
{
    size_t count = 0, batch_count = 0, size = 0, passed = 0, hand = cache->hand;
    while (count < BATCH_MAX && cache->size - (ptrdiff_t)size > target && passed < classes) {
        size_t first = count;
        struct link *block = cache->lists[hand];
        for (; block && count < BATCH_MAX; block = link_follow(block))
            parcel->blocks[count++] = block;
        if (count > first) {
            struct batch batch = {parcel->blocks[first], (uint32_t)(count - first), (uint32_t)hand};
            parcel->batches[batch_count++] = batch;
            size += batch_size(batch);
            link_point(parcel->blocks[count - 1], NULL);
        }
        if (!(cache->lists[hand] = block)) {
            hand = hand + 1 < SMALL_CLASSES ? hand + 1 : 0;
            passed++;
        }
    }
    cache->hand = hand;
    cache->size -= (ptrdiff_t)size;
    parcel->count = count;
    parcel->batch_count = batch_count;
    parcel->size = size;
    return passed;
}

/* Gives the bytes that a depot took. */
static size_t cache_send(struct parcel *parcel, bool shares)
{
    if (shares && parcel->count && !process_has_one_thread())
        return release_batches(parcel->batches, parcel->batch_count);
    release_blocks(parcel->blocks, parcel->count, false);
    return 0;
}

/* One parcel from the next `classes` lists. Gives how many of them it has emptied. */
static size_t cache_release_small(struct cache *cache, size_t classes, bool shares)
{
    struct parcel parcel;
    size_t passed = cache_pack(cache, &parcel, PTRDIFF_MIN, classes);
    cache_send(&parcel, shares);
    return passed;
}

/* Only blocks that another thread is waiting for go to a depot. A thread's own would be one more cache there. */
static void cache_shrink(struct cache *cache)
{
    struct parcel parcel;
    cache->is_dropping = process_has_one_thread() && cache->quota.surplus;
    cache_pack(cache, &parcel, (ptrdiff_t)(cache->quota.limit - cache->quota.limit / 32), SMALL_CLASSES);
    struct arena *arena = parcel.count ? pagemap_region(parcel.blocks[0])->arena : NULL;
    bool shares = arena && arenas_serves_another(arena);
    size_t shared = cache_send(&parcel, shares);
    cache_give_up(cache, &cache->quota, parcel.size - shared);
    /* The thread that the depot's blocks were waiting for is dropping something, so they would only pin its slabs. */
    if (arena && !shares && !cache->quota.limit)
        release_depot(arena, parcel.size);
    /* Lists of some length make better batches, but long ones would be cold by the time that they are packed. */
    if (shared)
        cache_earn(cache, &cache->quota, shared, max_size(cache->quota.limit, CACHE_SMALL_BASE));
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
        cache->stale_classes -= (uint32_t)cache_release_small(cache, cache->stale_classes, false);
    } else if (cache->stale_bytes) {
        cache->stale_bytes = excess_of(cache->stale_bytes, cache_release_medium(cache));
        cache->stale_bytes = min_size(cache->stale_bytes, cache->medium.size);
    } else if (cache->size > (ptrdiff_t)cache->quota.limit) {
        cache_shrink(cache);
    }
}

void cache_drain(struct cache *cache, bool shares)
{
    shares &= cache->size <= (ptrdiff_t)CACHE_BEQUEST_MAX;
    for (size_t left = SMALL_CLASSES; left;)
        left -= cache_release_small(cache, left, shares);
    while (cache_release_medium(cache))
        continue;
    cache->size = 0;
    cache->glances = 0;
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
