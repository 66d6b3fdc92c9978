/* Takes freed blocks back to their slabs, spans and heaps, whichever arenas those are in. The caller holds no lock.
 * Blocks of a frozen arena are put off until release_deferred. */
#pragma once

#include "arena/slab.h"
#include "central/reclaim.h"

/* Locks each arena once, and reorders the array. If it `stashes`, all the blocks are medium. */
void release_blocks(struct link **blocks, size_t count, bool stashes);
/* Hands small or medium blocks, with seals, to arenas in which other threads allocate. Gives how many are left, at the
 * front of the array. */
size_t release_to_inboxes(struct link **blocks, size_t count);
/* For a medium block of that arena, which is in no list. */
void release_to_own(struct arena *arena, struct link *block, bool stashes);
void release_block(struct link *block);
void release_deferred(void);
/* Offers batches, of at most BATCH_MAX blocks in all, to the depot of the first block's arena, since that is where such
 * blocks are wanted. The rest go to their slabs. Gives the bytes that the depot took. */
size_t release_batches(struct batch *batches, size_t count);
/* Takes batches of at least `bytes` in all from the arena's depot, or all that it has. */
void release_depot(struct arena *arena, size_t bytes);
/* Empties them all, and the inboxes. */
void release_depots(void);
bool release_decay_step(void);

/* Takes a step of decay, if one is due. True if the next call should take another. */
INLINE bool release_decay(uint64_t now_ms)
{
    return reclaim_is_due(now_ms) && release_decay_step();
}

/* The short way for a small block, while there is one thread and one arena. False if it is not open. */
INLINE bool release_alone(struct link *block)
{
    struct granule *slab = pagemap_granule(block);
    if (unlikely(!process_has_one_thread() || arenas_count() != 1 || !load_relaxed(&slab->limit)))
        return false;
    if (slab_put(arenas_at(0), slab, block)) {
        slab_settle(arenas_at(0), slab, slab_start(block));
        reclaim_leave(arenas_at(0));
    }
    return true;
}
