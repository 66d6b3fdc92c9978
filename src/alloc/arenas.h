/* The process's arenas: which one a thread uses, and keeping them all within the dirty budget.
 * A thread holds one arena's lock at a time; only fork and the leak search hold them all. */
#pragma once

#include "alloc/arena.h"

/* Define it as 1 for a slow build that checks whole arenas as it runs. */
#ifndef MYMALLOC_CHECKS
#define MYMALLOC_CHECKS 0
#endif

#define ARENAS_MAX 64
/* Bytes by which an arena's pages may drift before it reports to the budget, which all threads share. */
#define ARENAS_REPORT_STEP (256 * KIB)

/* The arena that this thread allocates from; NULL until it has. */
extern HIDDEN THREAD_LOCAL struct arena *arenas_mine;

/* Arenas are never destroyed, so any index below a count once seen is valid. */
size_t arenas_count(void);
struct arena *arenas_at(size_t index);

/* Leaves the arenas made so far, which did not know the policy, to their blocks. Before other threads allocate. */
void arenas_start_afresh(void);

struct arena *arenas_enter_slow(void);
void arenas_leave_slow(struct arena *arena);
void arenas_check_now_and_then(struct arena *arena);

/* Purges while the budget is exceeded, with work in proportion to `moved`, the bytes that the calling operation has
 * allocated or freed. The caller holds no lock. */
void arenas_meet_budget(size_t moved);
/* Gives back all that can be. False if that is nothing. */
bool arenas_trim(void);

void arenas_freeze(void);
void arenas_thaw(void);

/* Locks and gives an arena to allocate from, or NULL during a fork. */
INLINE struct arena *arenas_enter(void)
{
    struct arena *arena = arenas_mine;
    if (unlikely(!arena || !lock_try(&arena->lock)) && !(arena = arenas_enter_slow()))
        return NULL;
    store_relaxed(&arena->last_allocator, &arenas_mine);
    return arena;
}

/* Unlocks an arena, however it was locked, and settles with the budget. */
INLINE void arenas_leave(struct arena *arena)
{
    if (MYMALLOC_CHECKS)
        arenas_check_now_and_then(arena);
    size_t dirty_drift = arena->pages.dirty - load_relaxed(&arena->reported.dirty) + ARENAS_REPORT_STEP;
    if (unlikely(dirty_drift > 2 * ARENAS_REPORT_STEP ||
                 arena->pages.fresh - arena->reported.fresh > ARENAS_REPORT_STEP))
        arenas_leave_slow(arena);
    else
        lock_release(&arena->lock);
}
