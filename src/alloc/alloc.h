/* The process's allocator, with its fast paths. Any thread may call at any time. A failure gives NULL, and only a
 * lack of memory changes errno, to ENOMEM. A pointer that is not a block in use is fatal. */
#pragma once

#include "cache/thread.h"
#include "central/locate.h"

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
    return likely(size < thread_own.small_end);
}

/* Slabs are aligned, so their blocks are aligned to any power of two that divides their size. A block that this would
 * more than double is left to the heap, unless it is tiny. */
INLINE bool alloc_aligned_is_small(size_t size, size_t alignment)
{
    return size - 1 < SMALL_MAX && alignment < SPAN_STEP && !options.observed &&
           (alignment <= CACHE_LINE || size > alignment / 2);
}

/* A block of at most SMALL_MAX bytes from this thread's cache, which exists; or NULL. Its first 16 bytes are zero. */
INLINE void *alloc_pop_small(size_t size)
{
    size_t class = small_class(size);
    struct cache *cache = thread_own.cache;
    if (unlikely(!cache->lists[class]))
        return NULL;
    void *pointer = cache_pop(&cache->lists[class]);
    return thread_count_take(class) ? pointer : thread_pass(pointer);
}

INLINE void *alloc_fast(size_t size)
{
    void *pointer = alloc_may_be_cached(size) ? alloc_pop_small(size) : NULL;
    return likely(pointer) ? pointer : alloc_slow(size);
}

/* The call is counted already. */
void alloc_free_small_slow(void *pointer, size_t class, uint16_t generation);

INLINE void alloc_free_small(void *pointer, size_t class, uint16_t generation)
{
    if (thread_count_give(class))
        cache_push(&thread_own.cache->lists[class], pointer, generation);
    else
        alloc_free_small_slow(pointer, class, generation);
}

/* Takes NULL too. */
INLINE void alloc_free_fast(void *pointer)
{
    struct granule *slab = locate_small(pointer);
    if (likely(slab))
        alloc_free_small(pointer, slab->class, slab->generation);
    else if (pointer)
        alloc_free_slow(pointer);
}
