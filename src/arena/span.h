/* Spans: heap blocks cut into 63 aligned blocks of one size, with no headers. In the heap, the header of a block whose
 * size is a multiple of its alignment would push the next one a whole alignment on. A bitmap says which are free, so
 * their pages can be dirty or clean like any others. The caller holds the arena's lock, except for span_of and
 * span_has_block. */
#pragma once

#include "arena/arena.h"

#define SPAN_BLOCKS 63
/* The `magic` of a span's granules, which no slab has. */
#define SPAN_MAGIC 1

/* It lies at the end, in the room of a 64th block, with the next heap block's header. */
struct span {
    char *start;
    size_t size;              /* of each block */
    _Atomic uint64_t free;    /* a bit for each block; a block's owner reads its own at any time */
    struct span *next, *prev; /* spans of this size that have free blocks */
};

/* Whether a span would save much over the heap. */
bool span_suits(size_t size, size_t alignment);
/* NULL if memory is lacking, or if the heap should serve the size for now. */
void *span_alloc(struct arena *arena, size_t size, size_t alignment);
void span_free(struct arena *arena, struct span *span, void *block);

/* For a granule of a chunk. */
INLINE struct span *span_of(const struct granule *granule)
{
    return unlikely(granule->magic == SPAN_MAGIC) ? granule->span : NULL;
}

/* Whether a block, in use or free, starts at `address`. */
INLINE bool span_has_block(const struct span *span, const void *address)
{
    uint32_t offset = (uint32_t)((char *)address - span->start), size = (uint32_t)span->size;
    return offset % size == 0 && offset / size < SPAN_BLOCKS;
}

INLINE bool span_block_is_free(const struct span *span, const void *block)
{
    return load_relaxed(&span->free) >> (uint32_t)((char *)block - span->start) / (uint32_t)span->size & 1;
}
