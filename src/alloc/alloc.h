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

/* The list for a size of at most SMALL_MAX in this thread's cache, which exists. */
INLINE struct link **alloc_list(size_t size)
{
    return &thread_own.cache->lists[thread_toll(size) - METER_CALL];
}

/* Whether that list has a block. A broken seal is left for the slow path to report, which spares the fast one a stack
 * frame. */
INLINE bool alloc_has_small(size_t size)
{
    const struct link *first = *alloc_list(size);
    return likely(first && link_is_sealed(first));
}

/* Gives that block. Its first 16 bytes are zero. */
INLINE void *alloc_take_small(size_t size)
{
    struct link **list = alloc_list(size), *block = *list, *next = block->next;
    if (!thread_count_take(size))
        return thread_take_and_look(size);
    *block = (struct link){0};
    *list = next;
    __builtin_prefetch(next, 1); /* another core may have freed it */
    return block;
}

INLINE void *alloc_fast(size_t size)
{
    return alloc_may_be_cached(size) && alloc_has_small(size) ? alloc_take_small(size) : alloc_slow(size);
}

/* A block for a size that is medium or larger, if this thread's cache has one in its band; or NULL. */
INLINE void *alloc_take_medium(size_t size)
{
    struct cache *cache = thread_own.cache;
    if (unlikely(size > MEDIUM_MAX - BLOCK_HEADER || !cache))
        return NULL;
    size_t block = round_up(size + BLOCK_HEADER, BLOCK_ALIGN);
    return bands_pop(&cache->medium, block, block);
}

/* Counts the call that gives such a block. */
INLINE void *alloc_count(void *pointer)
{
    return thread_count_slow() ? pointer : thread_pass(pointer);
}

/* The call is counted already. */
void alloc_free_small_slow(void *pointer, const struct granule *slab);

/* The block is of that slab's class and generation, though the slab may have dissolved. */
INLINE void alloc_free_small(void *pointer, const struct granule *slab)
{
    size_t class = slab->class;
    uint64_t key = link_key_in(pointer, slab->generation);
    if (thread_count_give(class))
        cache_push(&thread_own.cache->lists[class], pointer, key);
    else
        alloc_free_small_slow(pointer, slab);
}

/* Takes a block that the cache's medium lists had no room for. */
void alloc_free_medium_slow(void *pointer, size_t size);

/* The thread has a cache, and `size` is the block's. */
INLINE void alloc_free_medium(void *pointer, size_t size)
{
    if (unlikely(!bands_push(&thread_own.cache->medium, pointer, size)))
        alloc_free_medium_slow(pointer, size);
    else if (!thread_count_slow())
        thread_look();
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
