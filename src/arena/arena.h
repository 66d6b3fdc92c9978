/* An arena: a heap, the chunks under it and the state of their pages, behind one lock, which the caller holds.
 * A call that allocates may let go of the lock for a while. Sizes are block sizes. */
#pragma once

#include "arena/bands.h"
#include "arena/depot.h"
#include "base/lock.h"
#include "base/os.h"
#include "heap/heap.h"
#include "pages/pages.h"

/* The sizes of spans' blocks are multiples of this, up to MEDIUM_MAX. */
#define SPAN_STEP ((size_t)512)
#define SPAN_CLASSES (MEDIUM_MAX / SPAN_STEP)

struct arena {
    _Alignas(CACHE_LINE) struct lock lock;
    const void *_Atomic last_allocator; /* see arenas.c */
    _Atomic uintptr_t inbox;            /* see inbox.h */
    struct lock away;                   /* see arena.c */
    struct heap heap;
    struct pages pages;
    size_t loose; /* bytes in blocks so large that most of their pages may be untouched */
    size_t peak_mapped;
    /* See reclaim.c. Others read `dirty` without the lock, as a hint. */
    struct {
        size_t held, dense, loose, stashed, fresh;
        _Atomic size_t dirty;
    } reported;
    uint32_t round;              /* of decay, that was last begun here */
    size_t stale, stale_batches; /* bytes of the stash and of the depot that it has yet to empty */
    size_t unchecked;            /* calls since the last check, in a build with MYMALLOC_CHECKS */
    struct bands stash;
    struct depot depot;
    struct {
        char *rings[SMALL_CLASSES];
        uint32_t counts[SMALL_CLASSES];   /* of the slabs in each ring */
        uint8_t from_heap[SMALL_CLASSES]; /* a class's first blocks */
        size_t spare;                     /* bytes that no thread has */
        size_t reused;                    /* bytes handed out in this round */
        size_t hole_bytes; /* of small blocks that may go to holes in the heap before the next slab is made */
    } slabs;
    struct {
        size_t classes, slabs; /* that the pass has yet to begin, and to look at in the current one */
    } dissolving;
    struct block *heads[BINS_MAX];
    struct {
        size_t spare; /* bytes that are in no block in use */
        struct span *lists[SPAN_CLASSES];
        uint8_t from_heap[SPAN_CLASSES];
    } spans;
};

/* The arena was all zeros. */
void arena_init(struct arena *arena);
/* NULL if memory is lacking. If `zeros` is given, it gets a part of the block, maybe empty, that is known to be zero.
 */
struct block *arena_alloc(struct arena *arena, size_t size, size_t alignment, struct range *zeros);
/* A granule whose pages will all be touched. */
struct block *arena_alloc_granule(struct arena *arena);
/* A block whose pages stay dirty or clean, but for those with its header and its last `tail` bytes. */
struct block *arena_alloc_hollow(struct arena *arena, size_t size, size_t alignment, size_t tail);
void arena_free(struct arena *arena, struct block *block);
/* In place. False, with the block as it was, if there is no room. */
bool arena_resize(struct arena *arena, struct block *block, size_t size);

/* The chunk is empty. The caller unmaps it, and need not hold the lock for that. */
void arena_remove_chunk(struct arena *arena, struct chunk *chunk);
/* Waits for the purges that are under way. */
void arena_await_purges(const struct arena *arena);

/* The whole pages between two addresses, and all those that the bytes between them lie in. */
INLINE struct range range_inside(const void *start, const void *end)
{
    return (struct range){(char *)round_up((uintptr_t)start, os_page_size),
                          (char *)round_down((uintptr_t)end, os_page_size)};
}

INLINE struct range range_around(const void *start, const void *end)
{
    return (struct range){(char *)round_down((uintptr_t)start, os_page_size),
                          (char *)round_up((uintptr_t)end, os_page_size)};
}

/* The pages of a free block that the heap does not use. */
INLINE struct range arena_inside(const struct block *block)
{
    return range_inside(block_at(block, HEAP_FREE_HEAD), block_footer_before(block_after(block)));
}
