#include "central/release.h"

#include "arena/slab.h"
#include "arena/span.h"
#include "arena/stash.h"
#include "central/reclaim.h"

/* More blocks than these are worth a lock. */
#define RELEASE_FEW 16

/* The pushing compare-and-swap pairs with the exchange in release_deferred. */
static struct link *_Atomic release_waiting;

static COLD void release_later(struct link *block)
{
    const struct granule *slab = pagemap_granule(block);
    bool is_small = slab_has_block(slab, block) || (!span_of(slab) && block_header(block_of(block)) & BLOCK_WITHHELD);
    struct link *next = load_relaxed(&release_waiting);
    do
        link_write(block, next, is_small ? slab->generation : 0);
    while (!atomic_compare_exchange_weak(&release_waiting, &next, block));
}

INLINE void release_into(struct arena *arena, struct granule *granule, struct link *block, bool stashes)
{
    if (load_relaxed(&granule->limit))
        slab_free(arena, granule, block);
    else if (span_of(granule))
        span_free(arena, span_of(granule), block);
    else if (stashes)
        stash_put(arena, block);
    else
        stash_bypass(arena, block);
}

void release_blocks(struct link **blocks, size_t count, bool stashes)
{
    while (count) {
        struct arena *arena = pagemap_region(blocks[0])->arena;
        bool locked = lock_take(&arena->lock);
        size_t others = 0;
        if (likely(locked))
            inbox_empty(arena, NULL);
        for (size_t index = 0; index < count; index++) {
            struct link *block = blocks[index];
            struct leaf *leaf = pagemap_leaf(block);
            if (leaf_region(leaf, block)->arena != arena)
                blocks[others++] = block;
            else if (likely(locked))
                release_into(arena, leaf_granule(leaf, block), block, stashes);
            else
                release_later(block);
        }
        count = others;
        if (likely(locked))
            reclaim_leave(arena);
        else if (!lock_is_frozen(&arena->lock)) /* the fork has ended meanwhile */
            release_deferred();
    }
}

size_t release_to_inboxes(struct link **blocks, size_t count)
{
    size_t kept = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        struct arena *arena = pagemap_region(blocks[first])->arena;
        for (size_t index = first; index < count; index++) {
            struct link *block = blocks[index];
            if (pagemap_region(block)->arena == arena) {
                blocks[index] = blocks[end];
                blocks[end++] = block;
            }
        }
        if (end - first > RELEASE_FEW || !arenas_serves_another(arena) ||
            !inbox_put(arena, blocks + first, end - first))
            while (first < end)
                blocks[kept++] = blocks[first++];
    }
    return kept;
}

void release_to_own(struct arena *arena, struct link *block, bool stashes)
{
    if (unlikely(!lock_try(&arena->lock))) {
        release_blocks(&block, 1, stashes);
        return;
    }
    if (stashes)
        stash_put(arena, block);
    else
        arena_free(arena, block_of(block));
    reclaim_leave(arena);
}

void release_block(struct link *block)
{
    arenas_follow(pagemap_region(block)->arena);
    release_blocks(&block, 1, false);
}

/* The list is sealed. */
static void release_list(struct link *list)
{
    while (list) {
        struct link *blocks[BATCH_MAX];
        size_t count = 0;
        for (; list && count < BATCH_MAX; list = link_follow(list))
            blocks[count++] = list;
        release_blocks(blocks, count, false);
    }
}

size_t release_batches(struct batch *batches, size_t count)
{
    struct arena *arena = pagemap_region(batches[0].first)->arena;
    size_t taken = 0;
    struct link *evicted = NULL;
    if (lock_take(&arena->lock)) {
        for (struct batch *batch = batches; batch < batches + count; batch++) {
            if (depot_put(&arena->depot, *batch)) {
                taken += batch_size(*batch);
                batch->first = NULL;
            }
        }
        if (arena->depot.size > arena->depot.quota.limit)
            evicted = depot_evict(&arena->depot).first;
        lock_release(&arena->lock);
    }
    struct link *blocks[BATCH_MAX];
    size_t left = 0;
    for (size_t index = 0; index < count; index++)
        for (struct link *block = batches[index].first; block && left < BATCH_MAX; block = link_follow(block))
            blocks[left++] = block;
    release_blocks(blocks, release_to_inboxes(blocks, left), false);
    release_list(evicted);
    return taken;
}

void release_depot(struct arena *arena, size_t bytes)
{
    while (bytes && lock_take(&arena->lock)) {
        bytes = min_size(bytes, arena->depot.size); /* other threads may be adding more all the while */
        struct batch batch = depot_evict(&arena->depot);
        bytes = batch.first ? excess_of(bytes, batch_size(batch)) : 0;
        lock_release(&arena->lock);
        release_list(batch.first);
    }
}

void release_depots(void)
{
    for (size_t index = 0; index < arenas_count(); index++) {
        struct arena *arena = arenas_at(index);
        release_depot(arena, SIZE_MAX);
        if (load_relaxed(&arena->inbox) && lock_take(&arena->lock)) {
            inbox_empty(arena, NULL);
            reclaim_leave(arena);
        }
    }
}

NOINLINE bool release_decay_step(void)
{
    struct link *stale;
    bool has_more = reclaim_decay(&stale);
    release_list(stale);
    return has_more;
}

void release_deferred(void)
{
    struct link *list = load_relaxed(&release_waiting) ? atomic_exchange(&release_waiting, NULL) : NULL;
    while (list) {
        struct link *block = list;
        list = link_take(block);
        release_blocks(&block, 1, false);
    }
}
