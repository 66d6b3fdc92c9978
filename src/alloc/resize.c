/* realloc: in place, by mremap or by copying, whichever comes first. */
#include "alloc/alloc.h"
#include "alloc/arenas.h"
#include "alloc/huge.h"

#include <errno.h>
#include <string.h>

/* A block that grows past these bytes leaves the heap, so that from then on it needs no room for a second copy. */
#define RESIZE_HEAP_MAX (32 * MIB)
/* A heap block may keep this share of slack. One that grows by less gets it, so that its next steps need no work. */
#define RESIZE_SLACK_DIVISOR 32

/* A small block stays where it is unless that wastes most of it. */
INLINE bool resize_suits_small(size_t usable, size_t size)
{
    return size <= usable && size + BLOCK_ALIGN > usable / 2;
}

/* The block, where it is or as the kernel moved it; or NULL if it has to be copied. */
static void *resize_without_copy(void *pointer, struct place place, size_t size)
{
    if (place.kind == KIND_SMALL)
        return resize_suits_small(place.usable, size) ? pointer : NULL;
    if (place.kind == KIND_HUGE)
        return size >= HUGE_MIN / 2 && size <= ALLOC_MAX ? huge_resize(pointer, size) : NULL;
    size_t slack = place.usable / RESIZE_SLACK_DIVISOR;
    if (size <= place.usable && place.usable - size < slack + BLOCK_MIN)
        return pointer;
    /* Small sizes are quicker in slabs, and would leave crumbs here. */
    if (size <= thread_cache->small_max || size > max_size(place.usable, RESIZE_HEAP_MAX) ||
        !lock_take(&place.arena->lock))
        return NULL;
    struct heap *heap = &place.arena->heap;
    bool creeps = size > place.usable && size < place.usable + slack;
    bool resized =
        (creeps && arena_resize(place.arena, block_of(pointer), heap_size_for(heap, place.usable + slack))) ||
        arena_resize(place.arena, block_of(pointer), heap_size_for(heap, size));
    arenas_leave(place.arena);
    return resized ? pointer : NULL;
}

static void *resize_new_block(size_t size)
{
    if (size > RESIZE_HEAP_MAX && size <= ALLOC_MAX) {
        void *mapped = huge_alloc(size, BLOCK_ALIGN, HUGE_GROWING);
        if (mapped || (alloc_trim() && (mapped = huge_alloc(size, BLOCK_ALIGN, HUGE_GROWING))))
            return mapped;
    }
    return alloc_fast(size);
}

static NOINLINE void *resize_slow(void *pointer, size_t size)
{
    struct place place = locate(pointer);
    void *moved = resize_without_copy(pointer, place, size);
    if (moved)
        return moved;
    int error = errno;
    if ((moved = resize_new_block(size))) {
        memcpy(moved, pointer, min_size(size, place.usable));
        alloc_free_fast(pointer);
        return moved;
    }
    /* Shrinking cannot fail. And the attempt gave up all that was kept, so the block may now have room to grow. */
    moved = size <= place.usable ? pointer : resize_without_copy(pointer, locate(pointer), size);
    if (moved)
        errno = error;
    return moved;
}

void *alloc_resize(void *pointer, size_t size)
{
    struct granule *slab = locate_small(pointer);
    if (slab && resize_suits_small(slab->size, size))
        return pointer;
    void *moved = slab && size <= SMALL_MAX ? alloc_pop_small(size) : NULL;
    if (!moved)
        return resize_slow(pointer, size);
    memcpy(moved, pointer, min_size(size, slab->size));
    alloc_free_small(pointer, slab);
    return moved;
}
