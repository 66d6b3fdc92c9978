#include "inspect/stats/census.h"

#include "arena/check.h"
#include "base/os.h"
#include "cache/thread.h"
#include "central/arenas.h"
#include "central/release.h"

/* Naps of a millisecond, in all, to wait for the arenas. Only a walk of a vast heap holds one so long. */
#define CENSUS_NAPS 2000
#define CENSUS_NAP_NS 1000000

size_t census_begin(void)
{
    thread_drain();
    release_depots();
    return arenas_count();
}

void census_add_arena(struct census *sum, size_t index)
{
    struct arena *arena = arenas_at(index);
    /* A frozen arena stands still, and the caller may be a fork handler. */
    bool locked = lock_take(&arena->lock);
    sum->mapped += pages_mapped(&arena->pages);
    sum->peak_mapped += arena->peak_mapped;
    sum->in_use += arena->heap.used - arena->slabs.spare - arena->stash.size - arena->depot.size - arena->spans.spare;
    sum->slab_spare += arena->slabs.spare;
    sum->held += arena->pages.held;
    sum->fresh += arena->pages.fresh;
    sum->dirty += arena->pages.dirty;
    sum->free_blocks += arena->heap.free_blocks;
    if (locked)
        lock_release(&arena->lock);
}

/* Waits for a lock that this very thread may hold. `naps` counts the waits. */
static bool census_await(struct lock *lock, size_t *naps)
{
    _Atomic uint32_t never_woken = 0;
    while (!lock_try(lock)) {
        if (lock_is_frozen(lock) || ++*naps > CENSUS_NAPS)
            return false;
        os_wait(&never_woken, 0, CENSUS_NAP_NS);
    }
    return true;
}

bool census_lock(struct lock *lock)
{
    return census_await(lock, &(size_t){0});
}

bool census_can_lock(void)
{
    size_t naps = 0;
    for (size_t index = 0; index < arenas_count() && naps <= CENSUS_NAPS; index++)
        if (census_await(&arenas_at(index)->lock, &naps))
            lock_release(&arenas_at(index)->lock);
    return naps <= CENSUS_NAPS;
}

const char *census_check(void)
{
    const char *fault = thread_own.cache ? cache_check(thread_own.cache) : NULL;
    for (size_t index = 0; !fault && index < arenas_count(); index++) {
        struct arena *arena = arenas_at(index);
        lock_take_patiently(&arena->lock);
        fault = check_arena(arena);
        lock_release(&arena->lock);
    }
    return fault;
}
