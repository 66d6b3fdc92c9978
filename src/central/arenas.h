/* The process's arenas, and which one a thread uses. A thread holds one arena's lock at a time; only fork and the leak
 * search hold them all. reclaim_leave unlocks one. */
#pragma once

#include "arena/inbox.h"
#include "base/roster.h"

/* Cores beyond these share arenas. */
#define ARENAS_CORES 256
/* One more for each core but the first, and one that a late start has left behind. */
#define ARENAS_MAX (ARENAS_CORES + 1)

/* The arena that this thread allocates from; NULL until it has one. */
extern HIDDEN THREAD_LOCAL struct arena *arenas_mine;
extern HIDDEN const struct roster arenas_roster;

/* Arenas are never destroyed, so any index below a count once seen is valid. */
size_t arenas_count(void);
struct arena *arenas_at(size_t index);

/* Leaves the arena made so far, which did not know the policy, to its blocks. Before other threads allocate. */
void arenas_start_afresh(void);

struct arena *arenas_enter_slow(void);

void arenas_freeze(void);
void arenas_thaw(void);

/* Locks and gives an arena to allocate from, or NULL during a fork. `cache` is as for inbox_empty. */
INLINE struct arena *arenas_enter_for(struct bands *cache)
{
    struct arena *arena = arenas_mine;
    if (unlikely(!arena || !lock_try(&arena->lock)) && !(arena = arenas_enter_slow()))
        return NULL;
    store_relaxed(&arena->last_allocator, &arenas_mine);
    inbox_empty(arena, cache);
    return arena;
}

INLINE struct arena *arenas_enter(void)
{
    return arenas_enter_for(NULL);
}

/* Whether the last thread to allocate there was not this one. */
INLINE bool arenas_serves_another(const struct arena *arena)
{
    return load_relaxed(&arena->last_allocator) != &arenas_mine;
}

/* A thread that begins by freeing has inherited those blocks, and will replace them. Doing that in the same arena
 * leaves no other one half empty. */
INLINE void arenas_follow(struct arena *arena)
{
    if (!arenas_mine && arena->heap.policy == options.policy)
        arenas_mine = arena;
}
