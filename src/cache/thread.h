/* Gives each busy thread a cache, looks after it every few dozen calls, and takes it back when the thread ends.
 * The caller holds no lock. */
#pragma once

#include "base/roster.h"
#include "cache/cache.h"

/* One word counts down the calls to the next look, in its top bits, and adds up the classes of the small blocks that
 * have come and gone since the last, in the others. So the fast paths do both with one addition. */
#define METER_CALL ((ptrdiff_t)1 << 24)

/* All zeros are a thread without a cache, which every call sends to the slow path. */
struct local {
    struct cache *cache;
    size_t small_end; /* the fast path serves fewer bytes than this */
    size_t guest_end; /* the same for operator new, which copies it here; 0 again whenever that changes */
    ptrdiff_t meter;
    ptrdiff_t calls; /* counts down the slow paths' calls likewise */
};

extern HIDDEN THREAD_LOCAL struct local thread_own;
/* Each record starts with a struct cache. */
extern HIDDEN const struct roster thread_roster;

/* Until this is called, no thread gets a cache. */
void thread_init(void);
/* False where no thread gets one. */
bool thread_may_get_cache(void);
/* The look: keeps the cache within its limit, or makes one if it is time, and takes a step of decay. The first
 * form gives back its argument, so that a fast path can end in it. */
__attribute__((returns_nonnull)) void *thread_pass(void *block);
void thread_look(void);
/* Gives the small block that thread_count_take has counted and refused. */
__attribute__((returns_nonnull)) void *thread_take_and_look(size_t size);
/* Takes a small block that thread_count_give has counted and refused. */
void thread_overflow(struct link *block, size_t class, uint16_t generation);
/* Whether a request of over MEDIUM_MIN and at most SMALL_MAX bytes counts as small. Sets `small_end` to match. */
bool thread_widens(size_t size);
/* Empties this thread's cache, if it has one. */
void thread_drain(void);

void thread_freeze(void);
void thread_thaw(bool in_child);

/* What taking a small block of that size costs the meter: METER_CALL and its class, worked out in one go. */
INLINE size_t thread_toll(size_t size)
{
    size_t toll = small_class(size + METER_CALL * BLOCK_ALIGN);
    KEEP_WHOLE(toll);
    return toll;
}

/* Each counts a call, which takes a block from the cache or gives it one. If it gives false, thread_look must follow.
 */
INLINE bool thread_count_take(size_t size)
{
    return likely((thread_own.meter -= (ptrdiff_t)thread_toll(size)) >= 0);
}

INLINE bool thread_count_give(size_t class)
{
    ptrdiff_t change = (ptrdiff_t) class - METER_CALL;
    KEEP_WHOLE(change);
    return likely((thread_own.meter += change) >= 0);
}

INLINE bool thread_count_slow(void)
{
    return likely(--thread_own.calls >= 0);
}

/* For slow paths: counts the call, and gives this thread's cache or NULL. */
INLINE struct cache *thread_enter(void)
{
    if (!thread_count_slow())
        thread_look();
    return thread_own.cache;
}
