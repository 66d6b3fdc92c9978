/* Totals and checks over the whole allocator. Each arena is locked in turn, so with other threads at work the totals
 * are not those of one instant. The caller holds no lock. */
#pragma once

#include "base/lock.h"

/* In bytes. Blocks in other threads' caches count as in use. */
struct census {
    size_t mapped; /* in chunks */
    size_t peak_mapped;
    size_t in_use; /* in heap blocks, headers included, and in small blocks */
    size_t slab_spare;
    size_t held, dirty;
    size_t fresh;       /* clean bytes ever put to use */
    size_t free_blocks; /* a count, of the heap's */
};

/* Empties this thread's cache and the depots, so that what was freed counts as free. Gives the number of arenas. */
size_t census_begin(void);
/* Adds one arena to `sum`. */
void census_add_arena(struct census *sum, size_t index);
/* False if some arena stays locked, as it does when the caller is a signal handler that interrupted the holder. */
bool census_can_lock(void);
/* Takes the lock, unless it stays locked likewise or is frozen. */
bool census_lock(struct lock *lock);
/* NULL if every invariant holds, or else the first that does not. */
const char *census_check(void);
