#include "arena/stash.h"

void *stash_take(struct arena *arena, size_t *size)
{
    struct bands *stash = &arena->stash;
    struct link *block = bands_pop(stash, *size, 0);
    if (block && block_size(block_of(block)) >= *size) {
        stash->quota.surplus = 0;
        return block;
    }
    /* Only a band whose sizes are seen to vary rounds up, so a program with one size in it wastes nothing. */
    if (block) {
        arena_free(arena, block_of(block));
        *size = medium_top(*size);
    }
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
