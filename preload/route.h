/* The way from an exported call to the allocator, past the observers. Every family of entry points shares it. */
#pragma once

#include "alloc/alloc.h"
#include "foreign.h"
#include "inspect/observe.h"

#include <string.h>

/* Keeps a fast path in as few cache lines as it can be. */
#define HOT __attribute__((aligned(CACHE_LINE)))

/* Whether anything observes is asked only once the fast path's own test has failed, as it always does for an observer.
 * A small block that is not to be sampled then rejoins the fast path. */
INLINE void *route_alloc(size_t size, bool zeroed)
{
    if (!alloc_may_be_cached(size)) {
        if (options.observed && !observe_skips(size))
            return zeroed ? observe_zeroed(size) : observe_alloc(size);
        if (!options.observed || size - 1 >= SMALL_MAX || !thread_own.cache)
            return zeroed ? alloc_zeroed(size) : alloc_slow(size);
    }
    void *pointer = alloc_pop_small(size);
    if (likely(pointer))
        return zeroed && size > sizeof(struct link) ? memset(pointer, 0, round_up(size, BLOCK_ALIGN)) : pointer;
    return zeroed ? alloc_zeroed(size) : alloc_slow(size);
}

INLINE void *route_aligned(size_t size, size_t alignment)
{
    return unlikely(options.observed) ? observe_aligned(size, alignment) : alloc_aligned(size, alignment);
}

static __attribute__((unused)) NOINLINE void route_free_slow(void *pointer)
{
    void (*theirs)(void *) = foreign_call_for(pointer, FOREIGN_FREE);
    if (unlikely(theirs))
        theirs(pointer);
    else if (observe_lets_pass((uintptr_t)pointer))
        alloc_free_slow(pointer);
    else if (pointer)
        observe_free(pointer);
}

/* Takes NULL too. */
INLINE void route_free(void *pointer)
{
    struct granule *slab = locate_small(pointer);
    if (likely(slab))
        alloc_free_small(pointer, slab->class, slab->generation);
    else
        route_free_slow(pointer);
}

INLINE size_t route_usable_size(const void *pointer)
{
    return locate_unread(pointer).usable;
}
