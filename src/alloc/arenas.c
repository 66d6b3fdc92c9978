#include "alloc/arenas.h"

#include "alloc/budget.h"
#include "alloc/check.h"
#include "alloc/sparse.h"
#include "base/os.h"

/* More arenas than cores, since a thread may be preempted in one; not many more, since each strands some memory. */
#define ARENAS_PER_CPU 4
/* Times that a thread finds another one allocating in its arena before it moves on. */
#define ARENAS_PATIENCE 4
/* Dirty bytes in a region that count as merged: a call or two purges them, and no huge page in real use is split. */
#define ARENAS_MERGED_MIN (REGION / 8 * 7)

THREAD_LOCAL struct arena *arenas_mine;
static THREAD_LOCAL unsigned arenas_collisions;

static struct {
    struct lock lock; /* guards growth and `turn` */
    size_t first, turn;
    _Atomic size_t count; /* its release store publishes a new arena */
    struct arena all[ARENAS_MAX];
} arenas;

size_t arenas_count(void)
{
    return atomic_load_explicit(&arenas.count, memory_order_acquire);
}

struct arena *arenas_at(size_t index)
{
    return &arenas.all[index];
}

void arenas_start_afresh(void)
{
    arenas.first = min_size(arenas_count(), ARENAS_MAX - 1);
    arenas.turn = 0;
    arenas_mine = NULL;
}

/* Deals the arenas out in turn, making each when its first turn comes. NULL during a fork. */
static struct arena *arenas_deal(bool first)
{
    if (first && arenas_count() > arenas.first)
        return arenas_at(arenas.first);
    if (!lock_take(&arenas.lock))
        return NULL;
    os_init();
    if (!first)
        arenas.turn =
            (arenas.turn + 1) % min_size(max_size(os_cpu_count(), 2) * ARENAS_PER_CPU, ARENAS_MAX - arenas.first);
    size_t index = arenas.first + (first ? 0 : arenas.turn);
    if (index == arenas_count()) {
        arena_init(arenas_at(index));
        arenas_at(index)->pages.of_later_arena = !first;
        atomic_store_explicit(&arenas.count, index + 1, memory_order_release);
    }
    lock_release(&arenas.lock);
    return arenas_at(index);
}

NOINLINE struct arena *arenas_enter_slow(void)
{
    struct arena *arena = arenas_mine;
    /* Threads that only free here are no reason to move: they would follow. */
    if (!arena ||
        (load_relaxed(&arena->last_allocator) != &arenas_mine && ++arenas_collisions % ARENAS_PATIENCE == 0)) {
        if (!(arena = arenas_deal(!arena)))
            return NULL;
        arenas_mine = arena;
    }
    return lock_take(&arena->lock) ? arena : NULL;
}

/* Gives the bytes that moved since the last report. */
static size_t arenas_report(struct arena *arena)
{
    const struct pages *pages = &arena->pages;
    ptrdiff_t held = (ptrdiff_t)(pages->held - arena->reported.held);
    budget_report(held, (ptrdiff_t)(pages->dirty - load_relaxed(&arena->reported.dirty)),
                  pages->fresh - arena->reported.fresh);
    arena->reported.held = pages->held;
    arena->reported.fresh = pages->fresh;
    store_relaxed(&arena->reported.dirty, pages->dirty);
    return (size_t)(held < 0 ? -held : held);
}

NOINLINE void arenas_leave_slow(struct arena *arena)
{
    if (arena->pages.fresh != arena->reported.fresh)
        sparse_dissolve_some(arena);
    size_t moved = arenas_report(arena);
    lock_release(&arena->lock);
    arenas_meet_budget(moved);
}

void arenas_check_now_and_then(struct arena *arena)
{
    /* The interval grows with the heap, so that the cost for each call does not. */
    if (++arena->unchecked < arena->heap.size / (16 * KIB))
        return;
    arena->unchecked = 0;
    const char *fault = check_arena(arena);
    if (fault)
        fatal(fault, arena);
}

static struct arena *arenas_dirtiest(void)
{
    struct arena *dirtiest = arenas_at(0);
    for (size_t index = 1, count = arenas_count(); index < count; index++)
        if (load_relaxed(&arenas_at(index)->reported.dirty) > load_relaxed(&dirtiest->reported.dirty))
            dirtiest = arenas_at(index);
    return dirtiest;
}

void arenas_meet_budget(size_t moved)
{
    /* A byte freed adds itself to the excess, and takes a little over three off the budget. This gains on both. */
    for (size_t quota = 5 * moved; quota && budget_excess(DIRT_MERGED);) {
        size_t least = budget_excess(DIRT_SCATTERED) ? 0 : ARENAS_MERGED_MIN;
        struct arena *arena = arenas_dirtiest();
        if (!lock_take(&arena->lock))
            return;
        size_t dirty = arena->pages.dirty;
        arena_purge(arena, least);
        size_t purged = dirty - arena->pages.dirty;
        budget_note_purge(purged);
        arenas_report(arena);
        lock_release(&arena->lock);
        quota = least && !purged ? 0 : excess_of(quota, max_size(purged, PAGE_UNIT));
    }
}

bool arenas_trim(void)
{
    bool released = false;
    for (size_t index = 0; index < arenas_count(); index++) {
        struct arena *arena = arenas_at(index);
        if (!lock_take(&arena->lock))
            break;
        sparse_dissolve_all(arena);
        released |= arena_trim(arena);
        arenas_report(arena);
        lock_release(&arena->lock);
    }
    os_retry_unmaps();
    return released;
}

void arenas_freeze(void)
{
    lock_freeze(&arenas.lock);
    for (size_t index = 0; index < arenas_count(); index++)
        lock_freeze(&arenas_at(index)->lock);
}

void arenas_thaw(void)
{
    for (size_t index = 0; index < arenas_count(); index++)
        lock_thaw(&arenas_at(index)->lock);
    lock_thaw(&arenas.lock);
}
