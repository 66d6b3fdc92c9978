#include "heap/heap.h"

INLINE bool heap_has_bins(const struct heap *heap)
{
    return likely(heap->policy == POLICY_SEGREGATED);
}

/* Every header is verified before its size is believed. */
INLINE uint64_t heap_header(const struct heap *heap, const struct block *block)
{
    uint64_t header = block_header(block);
    if (unlikely(!block_header_is_sound(block, header, heap->key)))
        fatal(FAULT_HEADER, block_payload(block));
    return header;
}

INLINE void heap_tag_free(const struct heap *heap, struct block *block, size_t size)
{
    block_write(block, size, 0, heap->key);
    *block_footer_before(block_at(block, size)) = size;
}

/* Makes a free block. The caller sees to BLOCK_PREV_FREE in the next one. */
INLINE void heap_list(struct heap *heap, struct block *block, size_t size)
{
    heap_tag_free(heap, block, size);
    heap->free_blocks++;
    if (heap_has_bins(heap))
        bins_insert(&heap->bins, block, size);
    else
        tree_insert(&heap->tree, block);
}

/* Gives the block's size. */
INLINE size_t heap_unlist(struct heap *heap, struct block *block)
{
    size_t size = heap_header(heap, block) & BLOCK_MAX;
    heap->free_blocks--;
    if (heap_has_bins(heap))
        bins_remove(&heap->bins, block, size);
    else
        tree_remove(&heap->tree, block);
    return size;
}

/* Puts `size` of the `room` bytes at `block` in use. The block after the room has BLOCK_PREV_FREE on entry. */
INLINE void heap_occupy(struct heap *heap, struct block *block, size_t size, size_t room, uint64_t flags)
{
    if (room - size >= heap->block_min) {
        heap_list(heap, block_at(block, size), room - size);
    } else {
        size = room;
        block_set_flag(block_at(block, size), BLOCK_PREV_FREE, false);
    }
    block_write(block, size, flags, heap->key);
    heap->used += size;
}

void heap_init(struct heap *heap, enum policy policy, struct block **heads, size_t bin_count, uint64_t key)
{
    *heap = (struct heap){.policy = policy, .key = key};
    heap->block_min = heap_has_bins(heap) ? BLOCK_MIN : TREE_BLOCK_MIN;
    if (heap_has_bins(heap))
        heap->bins = (struct bins){.key = key, .heads = heads, .last = bin_count - 1};
    else
        heap->tree = (struct tree){.key = key, .by_address = policy != POLICY_BEST};
}

struct block *heap_add_chunk(struct heap *heap, void *memory, size_t size)
{
    struct chunk *chunk = memory;
    *chunk = (struct chunk){.next = heap->chunks, .size = size};
    if (chunk->next)
        chunk->next->prev = chunk;
    heap->chunks = chunk;
    heap->size += size - CHUNK_OVERHEAD;
    block_write(chunk_fencepost(chunk), 0, BLOCK_USED | BLOCK_PREV_FREE, heap->key);
    if (heap->policy == POLICY_BUMP)
        tree_set_top_end(&heap->tree, chunk_fencepost(chunk));
    heap_list(heap, chunk_first(chunk), size - CHUNK_OVERHEAD);
    return chunk_first(chunk);
}

void heap_remove_chunk(struct heap *heap, struct chunk *chunk)
{
    heap->size -= heap_unlist(heap, chunk_first(chunk));
    if (chunk->next)
        chunk->next->prev = chunk->prev;
    *(chunk->prev ? &chunk->prev->next : &heap->chunks) = chunk->next;
}

static NOINLINE struct block *heap_find_in_tree(struct heap *heap, size_t size, size_t alignment)
{
    struct block *found = tree_find(&heap->tree, size);
    if (!found || heap_lead(heap, found, alignment) + size <= block_size(found))
        return found;
    return tree_find(&heap->tree, size + alignment + TREE_BLOCK_MIN);
}

struct block *heap_find(struct heap *heap, size_t size, size_t alignment)
{
    if (!heap_has_bins(heap))
        return heap_find_in_tree(heap, size, alignment);
    return alignment <= BLOCK_ALIGN ? bins_find(&heap->bins, size) : bins_find_aligned(&heap->bins, size, alignment);
}

struct block *heap_carve(struct heap *heap, struct block *found, size_t lead, size_t size)
{
    size_t rest = (heap_header(heap, found) & BLOCK_MAX) - size;
    if (heap_has_bins(heap) && !lead && rest >= BLOCK_MIN &&
        bins_pass_on(&heap->bins, found, block_at(found, size), rest)) {
        heap_tag_free(heap, block_at(found, size), rest);
        block_write(found, size, BLOCK_USED, heap->key);
        heap->used += size;
        return found;
    }
    size_t room = heap_unlist(heap, found) - lead;
    struct block *block = block_at(found, lead);
    if (lead)
        heap_list(heap, found, lead);
    heap_occupy(heap, block, size, room, lead ? BLOCK_USED | BLOCK_PREV_FREE : BLOCK_USED);
    return block;
}

INLINE struct block *heap_free_block_before(const struct block *block)
{
    size_t size = *block_footer_before(block);
    struct block *before = block_at(block, -size);
    if (unlikely(size & ~BLOCK_MAX || (block_header(before) & (BLOCK_MAX | BLOCK_USED)) != size))
        fatal("header or footer overwritten, of the free block before the one", block_payload(block));
    return before;
}

struct block *heap_free(struct heap *heap, struct block *block)
{
    uint64_t header = heap_header(heap, block);
    if (unlikely(!(header & BLOCK_USED)))
        fatal(FAULT_DOUBLE_FREE, block_payload(block));
    size_t size = header & BLOCK_MAX;
    heap->used -= size;

    struct block *after = block_at(block, size);
    if (heap_header(heap, after) & BLOCK_USED) {
        block_set_flag(after, BLOCK_PREV_FREE, true);
    } else {
        size += heap_unlist(heap, after);
        block_wipe(after);
    }
    if (header & BLOCK_PREV_FREE) {
        struct block *before = heap_free_block_before(block);
        size += heap_unlist(heap, before);
        block_wipe(block);
        block = before;
    }
    heap_list(heap, block, size);
    return block;
}

size_t heap_reach(const struct heap *heap, const struct block *block)
{
    uint64_t after = heap_header(heap, block_after(block));
    return block_size(block) + (after & BLOCK_USED ? 0 : after & BLOCK_MAX);
}

INLINE uint64_t heap_flags(const struct block *block)
{
    return block_header(block) & (BLOCK_ALIGN - 1);
}

void heap_grow(struct heap *heap, struct block *block, size_t size)
{
    struct block *after = block_after(block);
    size_t room = block_size(block) + heap_unlist(heap, after);
    block_wipe(after);
    heap->used -= block_size(block);
    heap_occupy(heap, block, size, room, heap_flags(block));
}

struct block *heap_split(struct heap *heap, struct block *block, size_t size)
{
    size_t rest = block_size(block) - size;
    if (rest < heap->block_min)
        return NULL;
    block_write(block, size, heap_flags(block), heap->key);
    block_write(block_at(block, size), rest, BLOCK_USED, heap->key);
    return block_at(block, size);
}
