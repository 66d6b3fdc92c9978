/* Gives free memory back: at once when it is over the budget, and by decay when it has lain unused. There is no thread
 * for this, so each call does a bounded share. The caller holds no lock, except for reclaim_leave. */
#pragma once

#include "central/arenas.h"
#include "pages/fault.h"

/* Define it as 1 for a slow build that checks whole arenas as it runs. */
#ifndef MYMALLOC_CHECKS
#define MYMALLOC_CHECKS 0
#endif

/* Bytes by which an arena's pages may drift before it reports to the budget, which all threads share. */
#define RECLAIM_REPORT_STEP (256 * KIB)
/* Dirty bytes may fall further in any arena but the first, since there may be many, and the budget then only errs
 * towards purging. */
#define RECLAIM_REPORT_FALL (3 * RECLAIM_REPORT_STEP)

void reclaim_leave_slow(struct arena *arena);
/* Unlocks the arena, and then runs its errand. */
void reclaim_unlock(struct arena *arena);
void reclaim_check_now_and_then(struct arena *arena);

/* Purges while the budget is exceeded, with work in proportion to `moved`, the bytes that the calling operation has
 * allocated or freed. */
void reclaim_meet_budget(size_t moved);
/* Looks at the clock, and begins a round of decay if it is time. */
void reclaim_keep_time(void);
/* The same for a caller that has read the clock. True if the round has steps left. */
bool reclaim_is_due(uint64_t now_ms);
/* Takes one of them. `stale` gets a list of blocks for the caller to release, or NULL. True if the next call should
 * take another step. */
bool reclaim_decay(struct link **stale);
/* Gives back all that can be, but for the depots and inboxes. False if that is nothing. */
bool reclaim_all(void);

/* Unlocks an arena, however it was locked, and settles with the budget. */
INLINE void reclaim_leave(struct arena *arena)
{
    if (MYMALLOC_CHECKS)
        reclaim_check_now_and_then(arena);
    size_t fall = arena->pages.of_first_arena ? RECLAIM_REPORT_STEP : RECLAIM_REPORT_FALL;
    size_t dirty_drift = arena->pages.dirty - load_relaxed(&arena->reported.dirty) + fall;
    /* While slabs are dissolving, every fresh page is one that they might have saved. */
    size_t fresh_step = arena->dissolving.slabs ? 0 : RECLAIM_REPORT_STEP;
    if (unlikely(dirty_drift > fall + RECLAIM_REPORT_STEP || arena->pages.fresh - arena->reported.fresh > fresh_step))
        reclaim_leave_slow(arena);
    else if (unlikely(fault_has_errand(&arena->pages)))
        reclaim_unlock(arena);
    else
        lock_release(&arena->lock);
}
