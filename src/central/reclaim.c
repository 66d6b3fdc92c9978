#include "central/reclaim.h"

#include "arena/check.h"
#include "arena/dissolve.h"
#include "arena/stash.h"
#include "base/vdso.h"
#include "central/kept.h"
#include "pages/budget.h"
#include "pages/purge.h"

/* The most that one step of decay takes from a stash, in blocks, and from the kept mappings, in bytes. */
#define RECLAIM_STEP_BLOCKS 64
#define RECLAIM_STEP_KEPT (4 * REGION)

/* Races here only repeat or put off a step. */
static struct {
    _Alignas(CACHE_LINE) _Atomic uint64_t due; /* when the next round begins, in milliseconds */
    _Atomic size_t left;                       /* arenas that this round has yet to finish, and one for kept mappings */
    _Atomic size_t turn;                       /* it goes on from round to round, so that rare calls still reach all */
} decay;

/* Gives the bytes that moved since the last report. */
static size_t reclaim_report(struct arena *arena)
{
    const struct pages *pages = &arena->pages;
    struct usage change = {.held = pages->held - arena->reported.held,
                           .dense = arena->heap.used - arena->loose - arena->reported.dense,
                           .loose = arena->loose - arena->reported.loose,
                           .dirty = pages->dirty - load_relaxed(&arena->reported.dirty),
                           .cached = arena->stash.size + arena->depot.size - arena->reported.stashed};
    budget_report(change, pages->fresh - arena->reported.fresh, pages->refaulted);
    arena->pages.refaulted = 0;
    arena->reported.held = pages->held;
    arena->reported.dense += change.dense;
    arena->reported.loose = arena->loose;
    arena->reported.stashed += change.cached;
    arena->reported.fresh = pages->fresh;
    store_relaxed(&arena->reported.dirty, pages->dirty);
    return min_size(change.held, -change.held);
}

/* Unlocks the arena, and then carries out the plan; or unmaps the chunk, if that is all that is left of it. */
static void reclaim_finish(struct arena *arena, struct purge *purge)
{
    struct chunk *chunk = purge->region ? purge->region->chunk : NULL;
    bool unmaps = chunk && chunk_is_empty(chunk) && !pages_chunk_is_dirty((char *)chunk, chunk->size);
    if (unmaps) {
        purge_cancel(purge);
        arena_remove_chunk(arena, chunk);
    }
    reclaim_report(arena);
    lock_release(&arena->lock);
    if (unmaps)
        os_unmap(chunk, chunk->size);
    else if (chunk)
        purge_run(purge);
}

/* Gives the bytes that were dirty, at least a page if it purged anything, or 0. */
static size_t reclaim_purge(struct arena *arena, bool makes_way)
{
    if (!lock_take(&arena->lock))
        return 0;
    struct purge purge;
    purge_plan_dirtiest(&arena->pages, &purge);
    if (purge.region && makes_way) {
        purge.region->made_way = true;
        purge.region->swept = load_relaxed(&pages_round);
    }
    size_t size = purge.region ? max_size(purge.size, PAGE_UNIT) : 0;
    reclaim_finish(arena, &purge);
    return size;
}

/* A thread purges its own arena unless another has twice the dirt, so that busy threads do not all meet in one. */
static struct arena *reclaim_choose(void)
{
    struct arena *chosen = arenas_mine;
    size_t most = chosen ? 2 * load_relaxed(&chosen->reported.dirty) : 0;
    for (size_t index = 0, count = arenas_count(); index < count; index++) {
        size_t dirty = load_relaxed(&arenas_at(index)->reported.dirty);
        if (dirty > most) {
            most = dirty;
            chosen = arenas_at(index);
        }
    }
    return most ? chosen : NULL;
}

void reclaim_meet_budget(size_t moved)
{
    for (size_t quota = rule_purge_quota(moved), given = 1; quota && given; quota = excess_of(quota, given)) {
        size_t over_budget = budget_excess(), over_peak = budget_excess_at_peak();
        if (!over_budget && !over_peak)
            return;
        if (!over_budget && (given = kept_shrink(min_size(over_peak, quota), 0)))
            continue;
        struct arena *arena = reclaim_choose();
        given = arena ? reclaim_purge(arena, !over_budget) : 0;
        if (over_budget)
            budget_note_purge(given);
    }
}

NOINLINE void reclaim_unlock(struct arena *arena)
{
    struct errand errand = fault_take_errand(&arena->pages);
    lock_release(&arena->lock);
    fault_run_errand(&arena->pages, errand);
}

NOINLINE void reclaim_leave_slow(struct arena *arena)
{
    /* The heap is growing, so memory that is idle in it should serve. */
    if (arena->pages.fresh != arena->reported.fresh) {
        if (rule_dissolves_for_growth(arena->slabs.spare, arena->heap.used))
            dissolve_begin(arena);
        dissolve_step(arena);
        size_t fresh = min_size(arena->pages.fresh - arena->reported.fresh, RECLAIM_REPORT_STEP);
        arena->depot.quota.limit = excess_of(arena->depot.quota.limit, fresh);
        while (fresh && arena->stash.size)
            fresh = excess_of(fresh, stash_evict(arena));
    }
    size_t moved = reclaim_report(arena);
    reclaim_unlock(arena);
    reclaim_keep_time(); /* or a program that makes few calls, but large ones, would find its pages dated too early */
    reclaim_meet_budget(moved);
}

void reclaim_check_now_and_then(struct arena *arena)
{
    /* The interval grows with the heap, so that the cost for each call does not. */
    if (++arena->unchecked < arena->heap.size / (16 * KIB))
        return;
    arena->unchecked = 0;
    const char *fault = check_arena(arena);
    if (fault)
        fatal(fault, arena);
}

static COLD void reclaim_begin_round(uint64_t due, uint64_t now)
{
    if (!atomic_compare_exchange_strong(&decay.due, &due, now + ROUND_MS) || !due)
        return;
    uint64_t rounds = min_size(1 + (now - due) / ROUND_MS, UINT16_MAX);
    add_relaxed(&pages_round, (uint32_t)rounds);
    budget_fade(rounds);
    store_relaxed(&decay.left, arenas_count() + 1);
}

bool reclaim_is_due(uint64_t now_ms)
{
    uint64_t due = load_relaxed(&decay.due);
    if (unlikely(now_ms >= due))
        reclaim_begin_round(due, now_ms);
    return unlikely(load_relaxed(&decay.left));
}

void reclaim_keep_time(void)
{
    reclaim_is_due(vdso_now_ms());
}

/* First the depot and the stash, then the slabs, then the pages. It unlocks the arena. False if its round is over. */
static bool reclaim_decay_arena(struct arena *arena, struct link **stale)
{
    if (arena->round != load_relaxed(&pages_round)) {
        arena->round = load_relaxed(&pages_round);
        inbox_empty(arena, NULL);
        arena->stale = arena->stash.size;
        arena->stash.quota = rule_quota_after_round(arena->stash.quota);
        arena->stale_batches = arena->depot.size;
        arena->depot.quota = rule_quota_after_round(arena->depot.quota);
        if (rule_dissolves_for_decay(arena->slabs.spare, arena->heap.used, arena->slabs.reused))
            dissolve_begin(arena);
        arena->slabs.reused = 0;
    }
    struct batch batch = arena->stale_batches ? depot_evict(&arena->depot) : (struct batch){0};
    arena->stale_batches = batch.first ? excess_of(arena->stale_batches, batch_size(batch)) : 0;
    *stale = batch.first;
    struct purge purge = {0};
    bool has_more = batch.first || arena->stale || dissolve_step(arena) ||
                    (budget_lets_decay() && purge_plan_stale(&arena->pages, &purge));
    for (size_t blocks = RECLAIM_STEP_BLOCKS; blocks && arena->stale; blocks--)
        arena->stale = arena->stash.size ? excess_of(arena->stale, stash_evict(arena)) : 0;
    reclaim_finish(arena, &purge);
    return has_more;
}

/* Passes over those that have nothing to do. */
bool reclaim_decay(struct link **stale)
{
    *stale = NULL;
    for (size_t left = load_relaxed(&decay.left); left; left--) {
        size_t index = load_relaxed(&decay.turn) % (arenas_count() + 1);
        if (!index && budget_lets_decay() && kept_shrink(RECLAIM_STEP_KEPT, 2))
            return true;
        /* Whoever holds it will be back here soon. */
        if (index && !lock_try(&arenas_at(index - 1)->lock))
            return false;
        if (index && reclaim_decay_arena(arenas_at(index - 1), stale))
            return true;
        if (!atomic_compare_exchange_strong(&decay.left, &left, left - 1))
            return false;
        store_relaxed(&decay.turn, index + 1);
    }
    return false;
}

/* The caller holds the arena's lock. */
static bool reclaim_empty_chunks(struct arena *arena)
{
    bool released = false;
    for (struct chunk *chunk = arena->heap.chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        if (chunk_is_empty(chunk)) {
            arena_remove_chunk(arena, chunk);
            os_unmap(chunk, chunk->size);
            released = true;
        }
    }
    return released;
}

bool reclaim_all(void)
{
    bool released = false;
    while (kept_shrink(PTRDIFF_MAX, 0))
        released = true;
    for (size_t index = 0; index < arenas_count(); index++) {
        struct arena *arena = arenas_at(index);
        if (!lock_take(&arena->lock))
            break;
        while (stash_evict(arena))
            continue;
        arena->stash.quota.limit = arena->dissolving.classes = arena->dissolving.slabs = 0;
        dissolve_begin(arena);
        while (dissolve_step(arena))
            continue;
        released |= reclaim_empty_chunks(arena);
        /* Other threads may be making more all the while. */
        size_t left = arena->pages.dirty + PAGE_UNIT;
        reclaim_finish(arena, &(struct purge){0});
        for (size_t given; left && (given = reclaim_purge(arena, false)); left = excess_of(left, given))
            released = true;
    }
    os_retry_unmaps();
    return released;
}
