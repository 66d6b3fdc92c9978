#include "alloc/alloc.h"

#include "arena/stash.h"
#include "base/tuning.h"
#include "central/huge.h"
#include "central/reclaim.h"
#include "central/release.h"

#include <errno.h>
#include <string.h>

/* From these bytes on, calloc looks before it writes. */
#define ALLOC_LOOK_MIN (4 * PAGE_UNIT)

INLINE void *alloc_from_arena(struct arena *arena, size_t size, size_t alignment, struct range *zeros)
{
    struct block *block = arena_alloc(arena, heap_size_for(&arena->heap, size), alignment, zeros);
    reclaim_leave(arena);
    return block ? block_payload(block) : NULL;
}

static void *alloc_huge(size_t size, size_t alignment, struct range *zeros)
{
    char *pointer = huge_alloc(size, alignment, zeros ? HUGE_ZEROED : HUGE_PLAIN);
    if (pointer && zeros)
        *zeros = (struct range){pointer, pointer + pagemap_granule(pointer)->huge_size};
    return pointer;
}

/* The usual place had no memory: gives up what is kept, and tries every place. */
static COLD void *alloc_last_resort(size_t size, size_t alignment, struct range *zeros)
{
    alloc_trim();
    void *pointer = huge_suits(size) ? alloc_huge(size, alignment, zeros) : NULL;
    for (size_t index = 0; !pointer && index < arenas_count(); index++) {
        struct arena *arena = arenas_at(index);
        if (lock_take(&arena->away)) /* the last addresses may be in a chunk that is on its way in */
            lock_release(&arena->away);
        if (lock_take(&arena->lock))
            pointer = alloc_from_arena(arena, size, alignment, zeros);
    }
    return pointer ? pointer : alloc_huge(size, alignment, zeros);
}

/* A block that no cache has. `zeros` is as for arena_alloc. */
static NOINLINE void *alloc_uncached(size_t size, size_t alignment, struct range *zeros)
{
    void *pointer = NULL;
    if (likely(size <= ALLOC_MAX && alignment <= ALLOC_MAX)) {
        struct arena *arena = huge_suits(max_size(size, alignment)) ? NULL : arenas_enter();
        pointer = arena ? alloc_from_arena(arena, size, alignment, zeros) : alloc_huge(size, alignment, zeros);
        if (unlikely(!pointer))
            pointer = alloc_last_resort(size, alignment, zeros);
    }
    int scribble = load_relaxed(&tuning.scribble);
    if (unlikely(!pointer))
        errno = ENOMEM;
    else if (unlikely(scribble) && !zeros)
        memset(pointer, ~scribble, size);
    return pointer;
}

/* Threads without caches take their first small blocks side by side from one heap. A gap after each keeps them off one
 * another's cache lines. */
static size_t alloc_spaced(size_t size)
{
    bool is_spaced = size <= 4 * CACHE_LINE && !process_has_one_thread() && thread_may_get_cache();
    return is_spaced ? round_up(size, BLOCK_ALIGN) + CACHE_LINE - BLOCK_ALIGN - BLOCK_HEADER : size;
}

/* NULL sends the caller to the heap. */
static void *alloc_small(struct cache *cache, size_t size)
{
    size = round_up(max_size(size, 1), BLOCK_ALIGN);
    if (!cache->lists[small_class(size)])
        return cache_refill(cache, size);
    cache->size -= (ptrdiff_t)size;
    return cache_pop(&cache->lists[small_class(size)]);
}

/* `size` is a block size, which the cache has nothing for. */
static void *alloc_medium(struct cache *cache, size_t size, struct range *zeros)
{
    size_t wanted = cache_miss_medium(cache, size);
    void *pointer = cache->medium.size ? bands_pop_above(&cache->medium, size) : NULL;
    struct arena *arena = pointer ? NULL : arenas_enter_for(&cache->medium);
    if (!arena)
        return pointer;
    if (!process_has_one_thread() && !(pointer = bands_pop(&cache->medium, size, size)))
        pointer = stash_take(arena, &size, &cache->medium);
    if (!pointer)
        return alloc_from_arena(arena, max_size(wanted, size) - BLOCK_HEADER, BLOCK_ALIGN, zeros);
    reclaim_leave(arena);
    return pointer;
}

/* Caches stay empty while memory is short. A steady heap asks for no mapping, so it would never learn that this is
 * over, or that only one absurd size was refused. */
static COLD void alloc_doubt_shortage(void)
{
    static THREAD_LOCAL uint8_t calls;
    if (!++calls)
        os_look_for_room(4 * REGION);
}

static NOINLINE void *alloc_miss(size_t size, struct range *zeros)
{
    if (unlikely(load_relaxed(&os_is_short)))
        alloc_doubt_shortage();
    struct cache *cache = thread_enter();
    void *pointer = NULL;
    if (!cache)
        size = alloc_spaced(size);
    else if (size <= SMALL_MAX && (size <= MEDIUM_MIN || thread_widens(size)))
        pointer = alloc_small(cache, size);
    else if (size <= MEDIUM_MAX - BLOCK_HEADER &&
             !(pointer = bands_pop(&cache->medium, block_size_for(size), block_size_for(size))))
        pointer = alloc_medium(cache, block_size_for(size), zeros);
    return pointer ? pointer : alloc_uncached(size, BLOCK_ALIGN, zeros);
}

/* For any size that the fast paths have found no block for. */
static NOINLINE void *alloc_near_miss(size_t size, struct range *zeros)
{
    struct cache *cache = thread_own.cache;
    if (size <= SMALL_MAX || size > MEDIUM_MAX - BLOCK_HEADER || !cache || !cache->medium.size)
        return alloc_miss(size, zeros);
    size_t block = block_size_for(size);
    void *pointer = bands_peek(&cache->medium, block) ? NULL : bands_pop_above(&cache->medium, block);
    return pointer ? alloc_count(pointer) : alloc_miss(size, zeros);
}

NOINLINE void *alloc_slow(size_t size)
{
    void *pointer = size > SMALL_MAX ? alloc_take_medium(size) : NULL;
    return likely(pointer) ? alloc_count(pointer) : alloc_near_miss(size, NULL);
}

/* Writes only to the pages that hold something, so that a sparse table stays sparse when it is made of used memory. */
static void alloc_clear(char *start, char *end)
{
    if (end - start < (ptrdiff_t)ALLOC_LOOK_MIN) {
        memset(start, 0, start < end ? (size_t)(end - start) : 0);
        return;
    }
    char *run = start;
    for (char *page = (char *)round_up((uintptr_t)start, PAGE_UNIT); page + PAGE_UNIT <= end; page += PAGE_UNIT) {
        if (is_zero(page, PAGE_UNIT)) {
            memset(run, 0, (size_t)(page - run));
            run = page + PAGE_UNIT;
        }
    }
    memset(run, 0, (size_t)(end - run));
}

static NOINLINE void *alloc_zeroed_miss(size_t size)
{
    struct range zeros = {0};
    char *pointer = alloc_near_miss(size, &zeros);
    if (!pointer)
        return NULL;
    /* Programs take the usable size for their capacity. */
    struct range block = {pointer, pointer + locate_unread(pointer).usable};
    zeros = range_overlap(zeros, block);
    if (zeros.start >= zeros.end)
        zeros.start = zeros.end = block.end;
    alloc_clear(block.start, zeros.start);
    alloc_clear(zeros.end, block.end);
    return pointer;
}

NOINLINE void *alloc_zeroed(size_t size)
{
    void *pointer = size > SMALL_MAX && size < ALLOC_LOOK_MIN ? alloc_take_medium(size) : NULL;
    if (!pointer)
        return alloc_zeroed_miss(size);
    pointer = alloc_count(pointer);
    return memset(pointer, 0, block_size(block_of(pointer)) - BLOCK_HEADER);
}

static NOINLINE void *alloc_aligned_miss(size_t size, size_t alignment)
{
    struct cache *cache = thread_enter();
    void *pointer = NULL;
    if (cache && alloc_aligned_is_small(size, alignment)) {
        pointer = alloc_small(cache, round_up(size, alignment));
    } else if (cache) {
        struct arena *arena = span_suits(size, alignment) ? arenas_enter() : NULL;
        if (arena) {
            pointer = span_alloc(arena, size, alignment);
            reclaim_leave(arena);
        }
        if (!pointer && size <= MEDIUM_MAX - BLOCK_HEADER && size_is_medium(block_size_for(size)))
            size = cache_miss_medium(cache, block_size_for(size)) - BLOCK_HEADER;
    }
    return pointer ? pointer : alloc_uncached(size, alignment, NULL);
}

void *alloc_aligned(size_t size, size_t alignment)
{
    if (alignment <= BLOCK_ALIGN)
        return alloc_fast(size);
    struct cache *cache = thread_own.cache;
    if (unlikely(!cache))
        return alloc_aligned_miss(size, alignment);
    if (alloc_aligned_is_small(size, alignment)) {
        if (alloc_has_small(round_up(size, alignment)))
            return alloc_take_small(round_up(size, alignment));
    } else if (size > MEDIUM_MIN - BLOCK_HEADER && size <= MEDIUM_MAX - BLOCK_HEADER) {
        size_t block = round_up(size + BLOCK_HEADER, BLOCK_ALIGN);
        bool is_aligned = !((uintptr_t)bands_peek(&cache->medium, block) & (alignment - 1));
        void *pointer = is_aligned ? alloc_take_medium(size) : NULL;
        if (pointer)
            return alloc_count(pointer);
    }
    return alloc_aligned_miss(size, alignment);
}

bool alloc_trim(void)
{
    thread_drain();
    release_deferred();
    release_depots();
    return reclaim_all();
}
