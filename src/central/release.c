#include "central/release.h"

#include "arena/slab.h"
#include "arena/span.h"
#include "arena/stash.h"
#include "central/reclaim.h"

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

void release_to_stash(struct arena *arena, struct link *block)
{
    if (unlikely(!lock_try(&arena->lock))) {
        release_blocks(&block, 1, true);
        return;
    }
    stash_put(arena, block);
    reclaim_leave(arena);
}

void release_block(struct link *block)
{
    arenas_follow(pagemap_region(block)->arena);
    release_blocks(&block, 1, false);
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
