/* Slabs: heap blocks of one granule, cut into small blocks of one size with no headers. A slab belongs to its arena,
 * never to a thread, so any thread can empty it. The arena lists those that have idle blocks or uncut space.
 * The caller holds the arena's lock, except for slab_has_block. */
#pragma once

#include "arena/arena.h"
#include "arena/link.h"

/* The granule's last word is the header of the next heap block. */
#define SLAB_ROOM (GRANULE - BLOCK_HEADER)

/* Gives a list of blocks of `size` bytes, about `bytes` in all, and counts them. NULL if memory is lacking, or if the
 * heap should serve the size for now. */
struct link *slab_refill(struct arena *arena, size_t size, size_t bytes, size_t *count);
/* Lists a slab that has got its first idle block, and frees one that has got its last. */
void slab_settle(struct arena *arena, struct granule *slab, char *start);
/* A listed slab becomes a plain heap block. */
void slab_retire(struct arena *arena, struct granule *slab, char *start);

/* Of each of its blocks. */
INLINE size_t slab_size(const struct granule *slab)
{
    return slab->class * BLOCK_ALIGN;
}

INLINE char *slab_start(const void *address)
{
    return (char *)round_down((uintptr_t)address, GRANULE);
}

INLINE bool slab_has_uncut_space(const struct granule *slab)
{
    return (size_t)(slab->carved + 1) * slab_size(slab) <= SLAB_ROOM;
}

/* Its bytes that no thread has. */
INLINE size_t slab_spare(const struct granule *slab)
{
    return GRANULE - (size_t)(slab->carved - slab->idle) * slab_size(slab);
}

INLINE struct link *slab_idle_list(const struct granule *slab, char *start)
{
    return slab->idle ? (struct link *)(start + slab->first_idle) : NULL;
}

/* Whether the granule is a slab with a block, already cut, that starts at `address`. With magic = 2^32 / size + 1,
 * block k's offset gives the product k * e modulo 2^32, where e = magic * size - 2^32 is at most the size; any other
 * offset gives at least the magic. So one comparison with limit = carved * e tests all three. */
INLINE bool slab_has_block(const struct granule *slab, const void *address)
{
    return (uint32_t)((uintptr_t)address % GRANULE) * slab->magic <
           atomic_load_explicit(&slab->limit, memory_order_acquire);
}

/* True if slab_settle is due. */
INLINE bool slab_put(struct arena *arena, struct granule *slab, struct link *block)
{
    char *start = slab_start(block);
    link_write(block, slab_idle_list(slab, start), slab->generation);
    slab->first_idle = (uint16_t)((char *)block - start);
    arena->slabs.spare += slab_size(slab);
    slab->idle++;
    return unlikely(slab->idle == 1 || slab->idle == slab->carved);
}

INLINE void slab_free(struct arena *arena, struct granule *slab, struct link *block)
{
    if (slab_put(arena, slab, block))
        slab_settle(arena, slab, slab_start(block));
}
