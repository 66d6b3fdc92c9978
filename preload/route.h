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
    if (!alloc_has_small(size))
        return zeroed ? alloc_zeroed(size) : alloc_slow(size);
    void *pointer = alloc_take_small(size);
    return zeroed && size > sizeof(struct link) ? memset(pointer, 0, round_up(size, BLOCK_ALIGN)) : pointer;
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

static __attribute__((unused)) NOINLINE HOT void route_free_medium(void *pointer, const struct granule *granule)
{
    size_t size = locate_medium(granule_leaf(granule, pointer), pointer);
    if (likely(size && thread_own.cache))
        alloc_free_medium(pointer, size);
    else
        route_free_slow(pointer);
}

/* `leaf` is the pointer's. */
INLINE void route_free_in(struct leaf *leaf, void *pointer)
{
    const struct granule *slab = leaf_granule(leaf, pointer);
    if (unlikely(!slab_has_block(slab, pointer)))
        route_free_medium(pointer, slab);
    else if (link_may_be_listed(pointer, slab->generation))
        route_free_slow(pointer);
    else
        alloc_free_small(pointer, slab);
}

/* Takes NULL too. */
INLINE void route_free(void *pointer)
{
    struct leaf *leaf = locate_leaf(pointer);
    if (likely(leaf))
        route_free_in(leaf, pointer);
    else if (pointer)
        route_free_slow(pointer);
}

INLINE size_t route_usable_size(const void *pointer)
{
    return locate_unread(pointer).usable;
}
