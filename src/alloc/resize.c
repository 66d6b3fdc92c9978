/* realloc: in place, by mremap or by copying, whichever comes first. */
#include "alloc/alloc.h"
#include "central/huge.h"
#include "central/reclaim.h"

#include <errno.h>
#include <string.h>

/* A heap block may keep this share of slack. One that grows by less gets it, so that its next steps need no work. */
#define RESIZE_SLACK_DIVISOR 32
/* Up to these bytes, a thread with a cache copies a block sooner than it could resize it in the heap. */
#define RESIZE_COPY_MAX (4 * KIB)
/* Up to these, copying takes less time than calling memcpy. */
#define RESIZE_INLINE_MAX (8 * BLOCK_ALIGN)

INLINE bool resize_suits_heap(size_t usable, size_t size)
{
    return size <= usable && usable - size < usable / RESIZE_SLACK_DIVISOR + BLOCK_MIN;
}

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
    if (resize_suits_heap(place.usable, size))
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
    size_t wanted = heap_size_for(heap, size), slack = place.usable / RESIZE_SLACK_DIVISOR;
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

/* A compiler that knows a bound on the size copies by a string instruction, which is slower than memcpy. */
INLINE void resize_copy(void *to, const void *from, size_t size)
{
    KEEP_WHOLE(size);
    memcpy(to, from, size);
}

static NOINLINE void *resize_small(void *pointer, size_t size, const struct granule *slab)
{
    void *moved = alloc_fast(size);
    if (unlikely(!moved))
        return resize_slow(pointer, size);
    size_t kept = min_size(size, slab_size(slab));
    if (kept > RESIZE_INLINE_MAX || kept % BLOCK_ALIGN) {
        resize_copy(moved, pointer, kept);
    } else {
        for (size_t offset = 0; offset < kept; offset += BLOCK_ALIGN) {
            memcpy((char *)moved + offset, (char *)pointer + offset, BLOCK_ALIGN);
            KEEP_WHOLE(offset);
        }
    }
    alloc_free_small(pointer, slab);
    return moved;
}

static NOINLINE void *resize_medium(struct leaf *leaf, void *pointer, size_t size)
{
    size_t block = locate_medium(leaf, pointer);
    if (!block || !thread_own.cache)
        return resize_slow(pointer, size);
    size_t usable = block - BLOCK_HEADER;
    if (resize_suits_heap(usable, size))
        return pointer;
    /* A small step is better made in place: the cache's block would be no better a fit. */
    bool is_step = size > usable - usable / 8 && size < usable + usable / RESIZE_SLACK_DIVISOR;
    void *moved = is_step || size > RESIZE_COPY_MAX ? NULL : alloc_fast(size);
    if (!moved)
        return resize_slow(pointer, size);
    resize_copy(moved, pointer, min_size(size, usable));
    if (likely(thread_own.cache)) /* a look may have given it up */
        alloc_free_medium(pointer, block);
    else
        alloc_free_slow(pointer);
    return moved;
}

void *alloc_resize(void *pointer, size_t size)
{
    struct leaf *leaf = locate_leaf(pointer);
    if (unlikely(!leaf))
        return resize_slow(pointer, size);
    const struct granule *slab = leaf_granule(leaf, pointer);
    if (unlikely(!slab_has_block(slab, pointer)))
        return resize_medium(leaf, pointer, size);
    if (link_may_be_listed(pointer, slab->generation))
        return resize_slow(pointer, size);
    return resize_suits_small(slab_size(slab), size) ? pointer : resize_small(pointer, size, slab);
}
