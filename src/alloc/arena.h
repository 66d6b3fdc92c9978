/* An arena: a heap, the chunks under it and the state of their pages, behind one lock, which the caller holds.
 * Sizes are block sizes. */
#pragma once

#include "alloc/pages.h"
#include "base/lock.h"
#include "base/os.h"
#include "heap/heap.h"

/* The largest size served from slabs. Above it the end of a slab would waste over 6%. */
#define SMALL_MAX ((size_t)1024)
#define SMALL_CLASSES (SMALL_MAX / BLOCK_ALIGN)

struct arena {
    _Alignas(CACHE_LINE) struct lock lock;
    const void *_Atomic last_allocator; /* see arenas.c */
    struct heap heap;
    struct pages pages;
    /* What the budget knows of `pages`. Others read `dirty` without the lock, as a hint. */
    struct {
        size_t held, fresh;
        _Atomic size_t dirty;
    } reported;
    size_t peak_mapped;
    size_t unchecked; /* calls since the last check, in a build with MYMALLOC_CHECKS */
    /* See slab.h. */
    char *slabs[SMALL_CLASSES];
    size_t slab_spare; /* bytes in slabs that no thread has */
    size_t hole_bytes; /* of small blocks that may go to holes in the heap before the next slab is made */
    /* See sparse.c. */
    size_t sparse_class;
    bool sparse_pays;
    struct block *heads[BINS_MAX];
};

/* The arena was all zeros. */
void arena_init(struct arena *arena);
/* NULL if memory is lacking. If `zeros` is given, it gets a part of the block, maybe empty, that is known to be zero.
 */
struct block *arena_alloc(struct arena *arena, size_t size, size_t alignment, struct range *zeros);
void arena_free(struct arena *arena, struct block *block);
/* In place. False, with the block as it was, if there is no room. */
bool arena_resize(struct arena *arena, struct block *block, size_t size);

/* Gives back the dirty pages of one region, and its chunk if nothing is left of that. False if it finds
 * none with more than `least` dirty bytes. */
bool arena_purge(struct arena *arena, size_t least);
/* Gives back all that it can. False if that is nothing. */
bool arena_trim(struct arena *arena);

/* The pages of a free block that the heap does not use. */
INLINE struct range arena_inside(const struct block *block)
{
    return (struct range){(char *)round_up((uintptr_t)block + HEAP_FREE_HEAD, os_page_size),
                          (char *)round_down((uintptr_t)block_footer_before(block_after(block)), os_page_size)};
}
