/* Every thread starts in the first arena. One that keeps meeting another there moves to the arena of the core that it
 * is on. So there are never more arenas than cores that really ran our code at the same time, and none need be counted.
 */
#include "central/arenas.h"

#include "base/vdso.h"

/* Times that a thread finds another one allocating in its arena before it moves on. */
#define ARENAS_PATIENCE 4

THREAD_LOCAL struct arena *arenas_mine;
static THREAD_LOCAL unsigned arenas_collisions;

static struct {
    struct lock lock;     /* guards growth */
    _Atomic size_t count; /* its release store publishes a new arena, as does that to `of_core` */
    struct arena *all[ARENAS_MAX];
    _Atomic uint16_t of_core[ARENAS_CORES]; /* one more than an index */
    struct arena first;
} arenas __attribute__((section(".bss.arenas"))); /* after the small data, so that those share a page */

const struct roster arenas_roster = {arenas.all, ARENAS_MAX, ROSTER_NO_LINK, NULL};

size_t arenas_count(void)
{
    return atomic_load_explicit(&arenas.count, memory_order_acquire);
}

struct arena *arenas_at(size_t index)
{
    return arenas.all[index];
}

void arenas_start_afresh(void)
{
    for (size_t core = 0; core < ARENAS_CORES; core++)
        store_relaxed(&arenas.of_core[core], 0);
    arenas_mine = NULL;
}

/* The caller holds the table's lock. */
static struct arena *arenas_make(size_t core)
{
    os_init();
    size_t index = arenas_count();
    struct arena *arena = !index               ? &arenas.first
                          : index < ARENAS_MAX ? os_map(round_up(sizeof *arena, os_page_size))
                                               : NULL;
    if (!arena)
        return NULL;
    arena_init(arena);
    arena->pages.of_first_arena = !core;
    arenas.all[index] = arena;
    atomic_store_explicit(&arenas.count, index + 1, memory_order_release);
    atomic_store_explicit(&arenas.of_core[core], (uint16_t)(index + 1), memory_order_release);
    return arena;
}

/* NULL if it is yet to be made, and a fork or a lack of memory prevents that. */
static struct arena *arenas_of_core(size_t core)
{
    size_t number = atomic_load_explicit(&arenas.of_core[core], memory_order_acquire);
    if (number || !lock_take(&arenas.lock))
        return number ? arenas_at(number - 1) : NULL;
    number = load_relaxed(&arenas.of_core[core]);
    struct arena *arena = number ? arenas_at(number - 1) : arenas_make(core);
    lock_release(&arenas.lock);
    return arena;
}

NOINLINE struct arena *arenas_enter_slow(void)
{
    struct arena *arena = arenas_mine;
    /* Threads that only free here are no reason to move: they would follow. */
    if (!arena || (arenas_serves_another(arena) && ++arenas_collisions % ARENAS_PATIENCE == 0)) {
        struct arena *other = arenas_of_core(arena ? vdso_core() % ARENAS_CORES : 0);
        arenas_mine = arena = other ? other : arena;
    }
    return arena && lock_take(&arena->lock) ? arena : NULL;
}

void arenas_freeze(void)
{
    if (process_has_one_thread())
        return;
    lock_freeze(&arenas.lock);
    for (size_t index = 0; index < arenas_count(); index++) {
        lock_freeze(&arenas_at(index)->away);
        lock_freeze(&arenas_at(index)->lock);
        arena_await_purges(arenas_at(index));
    }
}

void arenas_thaw(void)
{
    for (size_t index = 0; index < arenas_count(); index++) {
        lock_thaw(&arenas_at(index)->lock);
        lock_thaw(&arenas_at(index)->away);
    }
    lock_thaw(&arenas.lock);
}
