/* The process's allocator, with its fast paths. Any thread may call at any time. A failure gives NULL, and only a
 * lack of memory changes errno, to ENOMEM. A pointer that is not a block in use is fatal. */
#pragma once

#include "alloc/locate.h"
#include "alloc/thread.h"

/* No larger size or alignment can be met, and sums of smaller ones cannot overflow. */
#define ALLOC_MAX ((size_t)1 << ADDRESS_BITS)

void *alloc_slow(size_t size);
void alloc_free_slow(void *pointer);
void *alloc_zeroed(size_t size);
/* `alignment` is a power of two. */
void *alloc_aligned(size_t size, size_t alignment);
/* Neither argument is zero. A failure leaves the block as it was. */
void *alloc_resize(void *pointer, size_t size);
/* Gives back all the memory that it can, other threads' caches aside. False if that is none. */
bool alloc_trim(void);

INLINE bool alloc_may_be_cached(size_t size)
{
    return likely(size - 1 < thread_cache->small_max);
}

/* A block of 1 to SMALL_MAX bytes from this thread's cache, or NULL. Its first 16 bytes are zero. */
INLINE void *alloc_pop_small(size_t size)
{
    struct cache_list *list = &thread_cache->lists[slab_class(size)];
    return likely(list->head) ? cache_pop(list) : NULL;
}

INLINE void *alloc_fast(size_t size)
{
    void *pointer = alloc_may_be_cached(size) ? alloc_pop_small(size) : NULL;
    return likely(pointer) ? pointer : alloc_slow(size);
}

void alloc_free_small_slow(void *pointer, struct granule *slab);

INLINE void alloc_free_small(void *pointer, struct granule *slab)
{
    if (unlikely(!cache_push(cache_list_of(thread_cache, slab), pointer, slab->generation)))
        alloc_free_small_slow(pointer, slab);
}

/* Takes NULL too. */
INLINE void alloc_free_fast(void *pointer)
{
    struct granule *slab = locate_small(pointer);
    if (likely(slab))
        alloc_free_small(pointer, slab);
    else if (pointer)
        alloc_free_slow(pointer);
}
