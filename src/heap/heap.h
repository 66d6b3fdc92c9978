/* The boundary-tag heap. It makes no system calls and knows nothing of threads: its user brings the memory and
 * keeps other threads out. Sizes are block sizes (see heap_size_for). Damage that it meets is fatal. */
#pragma once

#include "base/options.h"
#include "heap/bins.h"
#include "heap/tree.h"

/* | struct chunk | blocks ... | fencepost |. The first block never has BLOCK_PREV_FREE, and the fencepost is a
 * header in use of size zero, so merging needs no bounds test. */
struct chunk {
    struct chunk *next, *prev;
    size_t size;
};

#define CHUNK_OVERHEAD (sizeof(struct chunk) + BLOCK_HEADER)
/* The heap keeps nothing in a free block between this offset and the footer. */
#define HEAP_FREE_HEAD ((size_t)64)

_Static_assert(CHUNK_OVERHEAD % BLOCK_ALIGN == 0, "payloads are aligned");

_Static_assert(sizeof(struct node) <= HEAP_FREE_HEAD, "the head has room for any index");

struct heap {
    enum policy policy;
    uint64_t key;
    size_t block_min;
    size_t size; /* bytes in all blocks */
    size_t used; /* bytes in blocks in use */
    size_t free_blocks;
    struct chunk *chunks; /* newest first */
    union {
        struct bins bins; /* under POLICY_SEGREGATED */
        struct tree tree;
    };
};

/* Only POLICY_SEGREGATED needs `heads`: 1 to BINS_MAX entries, all NULL. `key`, for checksums and links, is odd,
 * secret and has its top bit set. */
void heap_init(struct heap *heap, enum policy policy, struct block **heads, size_t bin_count, uint64_t key);
/* `memory` and `size` are multiples of BLOCK_ALIGN, with room for a block. Gives the chunk's one free block. */
struct block *heap_add_chunk(struct heap *heap, void *memory, size_t size);
/* The chunk is empty. */
void heap_remove_chunk(struct heap *heap, struct chunk *chunk);

/* Allocation has two steps, so that the user can prepare the pages in between. heap_find gives a free block with room
 * for `size` bytes at heap_lead, or NULL. heap_carve then makes a block in use there, and frees what is left. */
struct block *heap_find(struct heap *heap, size_t size, size_t alignment);
struct block *heap_carve(struct heap *heap, struct block *found, size_t lead, size_t size);

/* Gives the free block that `block` became part of. */
struct block *heap_free(struct heap *heap, struct block *block);

/* The size that a block in use can reach where it is, and growth to at most that. */
size_t heap_reach(const struct heap *heap, const struct block *block);
void heap_grow(struct heap *heap, struct block *block, size_t size);
/* Cuts a block in use into two in use, and gives the second; or NULL if that would be too small to be a block. */
struct block *heap_split(struct heap *heap, struct block *block, size_t size);

/* NULL if every invariant holds, or else the first that does not. Reads all the blocks; never fatal. */
const char *heap_check(const struct heap *heap);
/* The chunk among whose blocks `address` lies, or NULL. */
struct chunk *heap_chunk_of(const struct heap *heap, const void *address);
/* Names what is wrong with a pointer that is known not to be a block that the program holds. */
const char *heap_fault_at(const struct heap *heap, const void *pointer);

INLINE size_t heap_size_for(const struct heap *heap, size_t request)
{
    return max_size(block_size_for(request), heap->block_min);
}

INLINE size_t heap_lead(const struct heap *heap, const struct block *found, size_t alignment)
{
    return alignment <= BLOCK_ALIGN ? 0 : block_lead(found, alignment, heap->block_min);
}

/* A chunk of this size has room for the block under any policy. */
INLINE size_t chunk_size_for(size_t size, size_t alignment)
{
    return size + alignment + TREE_BLOCK_MIN + CHUNK_OVERHEAD;
}

INLINE bool heap_header_is_sound(const struct heap *heap, const struct block *block)
{
    return block_header_is_sound(block, block_header(block), heap->key);
}

/* Catches an overflow of a block in use, without a lock: the header after it is sound at all times. */
INLINE void heap_check_after(const struct block *block, uint64_t key)
{
    const struct block *after = block_after(block);
    if (unlikely(!block_header_is_sound(after, block_header(after), key)))
        fatal(FAULT_HEADER, block_payload(after));
}

INLINE struct block *chunk_first(const struct chunk *chunk)
{
    return (struct block *)(chunk + 1);
}

INLINE struct block *chunk_fencepost(const struct chunk *chunk)
{
    return block_at(chunk_first(chunk), chunk->size - CHUNK_OVERHEAD);
}

INLINE bool chunk_is_empty(const struct chunk *chunk)
{
    return !block_is_used(chunk_first(chunk)) && block_after(chunk_first(chunk)) == chunk_fencepost(chunk);
}
