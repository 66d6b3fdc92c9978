#include "arena/stash.h"

/* Blocks that come along with the one that was asked for, to share the cost of the lock. */
#define STASH_EXTRA 3

static void stash_pass_on(struct bands *stash, struct bands *cache, size_t size)
{
    for (size_t left = STASH_EXTRA; left && bands_peek(stash, size); left--) {
        size_t its_size = block_size(block_of(bands_peek(stash, size)));
        if (!bands_have_room(cache, its_size))
            return;
        bands_push(cache, bands_pop(stash, size, 0), its_size);
    }
}

void *stash_take(struct arena *arena, size_t *size, struct bands *cache)
{
    struct bands *stash = &arena->stash;
    struct link *block = bands_pop(stash, *size, 0);
    if (block && block_size(block_of(block)) >= *size) {
        stash->quota.surplus = 0;
        stash_pass_on(stash, cache, *size);
        return block;
    }
    *size = bands_size_to_take(block, *size);
    if (block)
        arena_free(arena, block_of(block));
    stash->quota = rule_quota_after_miss(stash->quota, *size, rule_stash_most(arena->heap.used));
    return NULL;
}

void stash_put(struct arena *arena, struct link *block)
{
    size_t size = block_size(block_of(block));
    if (bands_push(&arena->stash, block, size))
        return;
    stash_bypass(arena, block);
    arena->stash.quota = rule_quota_after_overflow(arena->stash.quota, size);
    if (arena->stash.size > arena->stash.quota.limit)
        stash_evict(arena);
}

size_t stash_evict(struct arena *arena)
{
    size_t before = arena->stash.size;
    if (before)
        stash_bypass(arena, bands_evict(&arena->stash));
    return before - arena->stash.size;
}
