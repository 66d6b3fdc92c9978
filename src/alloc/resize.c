/* realloc: in place, by mremap or by copying, whichever comes first. */
#include "alloc/alloc.h"
#include "central/huge.h"
#include "central/reclaim.h"

#include <errno.h>
#include <string.h>

/* A heap block may keep this share of slack. One that grows by less gets it, so that its next steps need no work. */
#define RESIZE_SLACK_DIVISOR 32

/* A block without a header stays where it is unless that wastes most of it, and more than a cache line. */
INLINE bool resize_suits_small(size_t usable, size_t size)
{
    return size <= usable && (size > usable / 2 || usable <= CACHE_LINE);
}

/* The block, where it is or as the kernel moved it; or NULL if it has to be copied. */
static void *resize_without_copy(void *pointer, struct place place, size_t size)
{
    if (place.kind == KIND_SMALL || place.kind == KIND_SPAN)
        return resize_suits_small(place.usable, size) ? pointer : NULL;
    if (size > ALLOC_MAX)
        return NULL;
    /* No mapping is smaller than a granule. */
    if (place.kind == KIND_HUGE)
        return max_size(size, max_size(GRANULE, os_page_size)) >= min_size(HUGE_MIN, place.usable) / 2
                   ? huge_resize(pointer, size)
                   : NULL;
    size_t slack = place.usable / RESIZE_SLACK_DIVISOR;
    if (size <= place.usable && place.usable - size < slack + BLOCK_MIN)
        return pointer;
    /* Small sizes are quicker in slabs, and would leave crumbs here. */
    if (size < thread_own.small_end)
        return size <= place.usable && place.usable - size < size + 2 * CACHE_LINE ? pointer : NULL;
    /* A block that grows very large leaves the heap, so that from then on it needs no room for a second copy. */
    if (size > max_size(place.usable, HUGE_ALWAYS) && huge_suits(size))
        return NULL;
    /* The next header is sound at all times, so a neighbour in use shows without the lock. */
    if (size > place.usable && block_is_used(block_after(block_of(pointer))))
        return NULL;
    if (!lock_take(&place.arena->lock))
        return size <= place.usable ? pointer : NULL;
    struct heap *heap = &place.arena->heap;
    size_t wanted = heap_size_for(heap, size);
    if (size > place.usable && size < place.usable + slack) {
        size_t roomy = min_size(heap_size_for(heap, place.usable + slack), heap_reach(heap, block_of(pointer)));
        wanted = max_size(wanted, roomy);
    }
    bool resized = arena_resize(place.arena, block_of(pointer), wanted);
    reclaim_leave(place.arena);
    return resized ? pointer : NULL;
}

static NOINLINE void *resize_slow(void *pointer, size_t size)
{
    struct place place = locate(pointer);
    void *moved = resize_without_copy(pointer, place, size);
    if (moved)
        return moved;
    int error = errno;
    if ((moved = alloc_fast(size))) {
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

static NOINLINE void *resize_small(void *pointer, size_t size, const struct granule *slab)
{
    if (size > SMALL_MAX || !thread_own.cache || !alloc_has_small(size))
        return resize_slow(pointer, size);
    void *moved = alloc_take_small(size);
    /* Both blocks have whole units, and mostly so few that a call would take longer. */
    size_t units = min_size(small_class(size), slab->class);
    for (size_t offset = 0; offset < units * BLOCK_ALIGN; offset += BLOCK_ALIGN) {
        memcpy((char *)moved + offset, (char *)pointer + offset, BLOCK_ALIGN);
        KEEP_WHOLE(offset);
    }
    alloc_free_small(pointer, slab);
    return moved;
}

void *alloc_resize(void *pointer, size_t size)
{
    const struct granule *slab = locate_small(pointer);
    if (unlikely(!slab))
        return resize_slow(pointer, size);
    return resize_suits_small(slab_size(slab), size) ? pointer : resize_small(pointer, size, slab);
}
