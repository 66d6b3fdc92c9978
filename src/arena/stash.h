/* An arena's stash: medium blocks that thread caches had no room for, listed by band and not yet merged. It is what a
 * busy thread falls back on, and unlike a thread's cache, anyone can empty it. The caller holds the arena's lock.
 * Sizes are block sizes. */
#pragma once

#include "arena/arena.h"
#include "arena/link.h"

/* Gives a block of at least `*size` bytes; or NULL, and the size to take from the heap. A few more of its band go to
 * `cache`, if there is room. */
void *stash_take(struct arena *arena, size_t *size, struct bands *cache);
/* If the stash is full, the block goes to the heap. */
void stash_put(struct arena *arena, struct link *block);
/* Gives the heap one block, and returns its size; or 0 if the stash is empty. */
size_t stash_evict(struct arena *arena);

/* For a listed heap block. See link.h: seals of generation 0 must never be left behind. */
INLINE void stash_bypass(struct arena *arena, struct link *block)
{
    *block = (struct link){0};
    arena_free(arena, block_of(block));
}
