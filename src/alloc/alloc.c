#include "alloc/alloc.h"

#include "alloc/arenas.h"
#include "alloc/huge.h"
#include "alloc/release.h"

#include <errno.h>
#include <string.h>

/* Beyond these bytes calloc always maps: clearing a used block would touch all of a sparse table. */
#define ALLOC_CLEAR_MAX (32 * MIB)

INLINE void *alloc_from_arena(struct arena *arena, size_t size, size_t alignment, struct range *zeros)
{
    struct block *block = arena_alloc(arena, heap_size_for(&arena->heap, size), alignment, zeros);
    arenas_leave(arena);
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
    for (size_t index = 0; !pointer && index < arenas_count(); index++)
        if (lock_take(&arenas_at(index)->lock))
            pointer = alloc_from_arena(arenas_at(index), size, alignment, zeros);
    return pointer ? pointer : alloc_huge(size, alignment, zeros);
}

/* A block that no cache has. `zeros` is as for arena_alloc. */
INLINE void *alloc_uncached(size_t size, size_t alignment, struct range *zeros)
{
    void *pointer = NULL;
    if (likely(size <= ALLOC_MAX && alignment <= ALLOC_MAX)) {
        bool is_huge = huge_suits(max_size(size, alignment)) || (zeros && size > ALLOC_CLEAR_MAX);
        struct arena *arena = is_huge ? NULL : arenas_enter();
        pointer = arena ? alloc_from_arena(arena, size, alignment, zeros) : alloc_huge(size, alignment, zeros);
        if (unlikely(!pointer))
            pointer = alloc_last_resort(size, alignment, zeros);
    }
    if (unlikely(!pointer))
        errno = ENOMEM;
    return pointer;
}

static NOINLINE void *alloc_miss(size_t size, struct range *zeros)
{
    struct cache *cache = thread_own_cache();
    if (cache && size <= SMALL_MAX && (size <= MEDIUM_MIN || cache_widens(cache, size))) {
        size = max_size(size, 1);
        struct cache_list *list = &cache->lists[slab_class(size)];
        void *pointer = list->head ? cache_pop(list) : cache_refill(cache, size);
        if (pointer)
            return pointer;
    } else if (cache && size <= MEDIUM_MAX - BLOCK_HEADER) {
        size = block_size_for(size);
        void *pointer = cache_take_medium(cache, &size);
        if (pointer)
            return pointer;
        size -= BLOCK_HEADER;
    }
    return alloc_uncached(size, BLOCK_ALIGN, zeros);
}

INLINE void *alloc_beyond_small(size_t size, struct range *zeros)
{
    if (size > SMALL_MAX && size <= MEDIUM_MAX - BLOCK_HEADER) {
        struct cache_list *band = cache_band(thread_cache, block_size_for(size));
        if (cache_fits(band, block_size_for(size)))
            return cache_pop(band);
    }
    return alloc_miss(size, zeros);
}

NOINLINE void *alloc_slow(size_t size)
{
    return alloc_beyond_small(size, NULL);
}

NOINLINE void *alloc_zeroed(size_t size)
{
    struct range zeros = {0};
    char *pointer = alloc_beyond_small(size, &zeros);
    if (!pointer)
        return NULL;
    size = locate_unread(pointer).usable; /* programs take that for their capacity */
    if (zeros.start >= zeros.end)
        return memset(pointer, 0, size);
    size_t before = min_size(excess_of((uintptr_t)zeros.start, (uintptr_t)pointer), size);
    size_t after = excess_of((uintptr_t)pointer + size, (uintptr_t)zeros.end);
    memset(pointer, 0, before);
    memset(pointer + size - after, 0, after);
    return pointer;
}

void *alloc_aligned(size_t size, size_t alignment)
{
    if (alignment <= BLOCK_ALIGN)
        return alloc_fast(size);
    /* Slabs are aligned, so their blocks are aligned to any power of two that divides their size. */
    if (max_size(size, alignment) <= thread_cache->small_max) {
        void *pointer = alloc_fast(round_up(max_size(size, 1), alignment));
        if ((uintptr_t)pointer % alignment == 0)
            return pointer;
        alloc_free_fast(pointer);
    }
    return alloc_uncached(size, alignment, NULL);
}

NOINLINE void alloc_free_small_slow(void *pointer, struct granule *slab)
{
    struct cache *cache = thread_own_cache();
    if (cache)
        cache_overflow_small(cache, slab, pointer);
    else
        release_block(pointer);
}

static NOINLINE void alloc_free_heap_slow(void *pointer, size_t size, const struct arena *arena)
{
    struct cache *cache = thread_own_cache();
    if (cache && cache_is_medium(size))
        cache_overflow_medium(cache, arena, pointer);
    else
        release_block(pointer);
}

NOINLINE void alloc_free_slow(void *pointer)
{
    struct place place = locate(pointer);
    if (place.kind == KIND_SMALL && !slab_has_block(place.granule, pointer)) {
        release_block(pointer);
    } else if (place.kind == KIND_SMALL) {
        alloc_free_small(pointer, place.granule);
    } else if (place.kind == KIND_HUGE) {
        huge_free(pointer);
    } else {
        size_t size = place.usable + BLOCK_HEADER;
        heap_check_after(block_of(pointer), os_secret);
        if (!cache_is_medium(size) || !cache_push(cache_band(thread_cache, size), pointer, 0))
            alloc_free_heap_slow(pointer, size, place.arena);
    }
}

bool alloc_trim(void)
{
    thread_drain();
    release_deferred();
    return arenas_trim();
}
