#include "alloc/alloc.h"

#include "alloc/arenas.h"
#include "alloc/huge.h"
#include "alloc/release.h"

#include <errno.h>
#include <string.h>

/* No larger size or alignment can be met, and sums of smaller ones cannot overflow. */
#define ALLOC_MAX ((size_t)1 << ADDRESS_BITS)
/* A block that grows past these bytes leaves the heap, so that from then on it needs no room for a second copy. */
#define ALLOC_GROWTH_MAX (32 * MIB)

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
        *zeros = (struct range){pointer, pointer + size};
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
        struct arena *arena = huge_suits(max_size(size, alignment)) ? NULL : arenas_enter();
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
    if (cache && size <= SMALL_MAX) {
        size = max_size(size, 1);
        struct cache_list *list = &cache->small[slab_class(size)];
        void *pointer = list->head ? cache_pop(list) : cache_refill(cache, size);
        if (pointer)
            return pointer;
    } else if (cache && size <= MEDIUM_MAX - BLOCK_HEADER) {
        size = block_size_for(size);
        void *pointer = cache_miss_medium(cache, &size);
        if (pointer)
            return pointer;
        size -= BLOCK_HEADER;
    }
    return alloc_uncached(size, BLOCK_ALIGN, zeros);
}

INLINE void *alloc_beyond_small(size_t size, struct range *zeros)
{
    bool is_medium = size > SMALL_MAX && size <= MEDIUM_MAX - BLOCK_HEADER;
    void *pointer = is_medium ? cache_pop_medium(thread_cache, block_size_for(size)) : NULL;
    return pointer ? pointer : alloc_miss(size, zeros);
}

NOINLINE void *alloc_slow(size_t size)
{
    return alloc_beyond_small(size, NULL);
}

void *alloc_zeroed(size_t size)
{
    char *pointer = alloc_cached(size);
    if (likely(pointer))
        return size <= sizeof(struct link) ? pointer : memset(pointer, 0, size);
    struct range zeros = {0};
    if (!(pointer = alloc_beyond_small(size, &zeros)))
        return NULL;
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
    if (likely(cache))
        cache_overflow_small(cache, slab, pointer);
    else
        release_block(pointer);
}

static NOINLINE void alloc_free_heap_slow(void *pointer, size_t size)
{
    struct cache *cache = thread_own_cache();
    if (cache && cache_is_medium(size))
        cache_overflow_medium(cache, pagemap_region(pointer)->arena, pointer);
    else
        release_block(pointer);
}

INLINE void alloc_free_at(void *pointer, struct place place)
{
    if (place.kind == KIND_SMALL) {
        alloc_free_small(pointer, place.granule);
    } else if (place.kind == KIND_HUGE) {
        huge_free(pointer);
    } else {
        size_t size = place.usable + BLOCK_HEADER;
        heap_check_after(block_of(pointer), os_secret);
        if (!cache_is_medium(size) || !cache_push(cache_band(thread_cache, size), pointer, 0))
            alloc_free_heap_slow(pointer, size);
    }
}

NOINLINE void alloc_free_slow(void *pointer)
{
    alloc_free_at(pointer, locate(pointer));
}

/* The block, where it is or as the kernel moved it; or NULL if it has to be copied. */
INLINE void *alloc_resize_without_copy(void *pointer, struct place place, size_t size)
{
    if (place.kind == KIND_SMALL)
        return size <= place.usable && size + BLOCK_ALIGN > place.usable / 2 ? pointer : NULL;
    if (size > ALLOC_MAX)
        return NULL;
    if (place.kind == KIND_HUGE)
        return size >= HUGE_MIN / 2 ? huge_resize(pointer, size) : NULL;
    if (size <= place.usable && place.usable - size < BLOCK_MIN)
        return pointer;
    /* Small sizes are quicker in slabs, and would leave crumbs here. */
    if (size <= thread_cache->small_max || !lock_take(&place.arena->lock))
        return NULL;
    bool resized = arena_resize(place.arena, block_of(pointer), heap_size_for(&place.arena->heap, size));
    arenas_leave(place.arena);
    return resized ? pointer : NULL;
}

/* Shrinking cannot fail: the block that the caller has will do. */
static NOINLINE void *alloc_shrink_by_copy(void *pointer, size_t size)
{
    int error = errno;
    void *moved = alloc_slow(size);
    errno = error;
    return moved ? moved : pointer;
}

/* The block, grown in a mapping of its own; or NULL. */
static NOINLINE void *alloc_grow_mapped(void *pointer, size_t size)
{
    struct place place = locate(pointer);
    void *moved = place.kind == KIND_HUGE ? huge_resize(pointer, size) : NULL;
    if (!moved && (moved = huge_alloc(size, BLOCK_ALIGN, HUGE_GROWING))) {
        memcpy(moved, pointer, place.usable);
        alloc_free_at(pointer, place);
    }
    return moved;
}

/* No copy fitted, but that attempt gave up what was kept, so the block itself may now have room to grow. */
static COLD void *alloc_grow_last_resort(void *pointer, size_t size)
{
    return alloc_resize_without_copy(pointer, locate(pointer), size);
}

void *alloc_resize(void *pointer, size_t size)
{
    struct place place = locate(pointer);
    void *moved;
    if (unlikely(size > ALLOC_GROWTH_MAX) && size <= ALLOC_MAX && size > place.usable &&
        ((moved = alloc_grow_mapped(pointer, size)) || (alloc_trim() && (moved = alloc_grow_mapped(pointer, size)))))
        return moved;
    if ((moved = alloc_resize_without_copy(pointer, place, size)))
        return moved;
    if (!(moved = alloc_cached(size)))
        moved = size < place.usable ? alloc_shrink_by_copy(pointer, size) : alloc_slow(size);
    if (unlikely(!moved))
        return alloc_grow_last_resort(pointer, size);
    if (moved != pointer) {
        memcpy(moved, pointer, min_size(size, place.usable));
        alloc_free_at(pointer, place);
    }
    return moved;
}

bool alloc_trim(void)
{
    thread_drain();
    release_deferred();
    return arenas_trim();
}
