/* Walks over a heap that may be damaged. */
#include "heap/heap.h"

struct heap_tally {
    size_t size, used, free_blocks;
};

static const char *heap_check_chunk(const struct heap *heap, const struct chunk *chunk, struct heap_tally *tally)
{
    bool prev_free = false;
    for (const struct block *block = chunk_first(chunk);; block = block_after(block)) {
        if (!heap_header_is_sound(heap, block))
            return "a header's checksum is wrong";
        if (!(block_header(block) & BLOCK_PREV_FREE) == prev_free)
            return "a header is wrong about the block before it";
        if (block == chunk_fencepost(chunk))
            return block_is_used(block) && !block_size(block) ? NULL : "a fencepost is missing";
        size_t size = block_size(block);
        if (size < heap->block_min || block_after(block) > chunk_fencepost(chunk))
            return "a block's size is impossible";
        tally->size += size;
        if (block_is_used(block))
            tally->used += size;
        else if (prev_free)
            return "two free blocks touch";
        else if (*block_footer_before(block_after(block)) != size)
            return "a footer differs from its header";
        else
            tally->free_blocks++;
        prev_free = !block_is_used(block);
    }
}

const char *heap_check(const struct heap *heap)
{
    struct heap_tally tally = {0};
    const char *fault = NULL;
    for (const struct chunk *chunk = heap->chunks; chunk && !fault; chunk = chunk->next)
        fault = heap_check_chunk(heap, chunk, &tally);
    size_t unlisted = tally.free_blocks;
    if (!fault)
        fault =
            heap->policy == POLICY_SEGREGATED ? bins_check(&heap->bins, &unlisted) : tree_check(&heap->tree, &unlisted);
    if (fault)
        return fault;
    if (unlisted)
        return "a free block is missing from the index";
    if (tally.size != heap->size || tally.used != heap->used || tally.free_blocks != heap->free_blocks)
        return "the heap's totals are wrong";
    return NULL;
}

struct chunk *heap_chunk_of(const struct heap *heap, const void *address)
{
    struct chunk *chunk = heap->chunks;
    while (chunk && (uintptr_t)address - (uintptr_t)chunk_first(chunk) >= chunk->size - CHUNK_OVERHEAD)
        chunk = chunk->next;
    return chunk;
}

const char *heap_fault_at(const struct heap *heap, const void *pointer)
{
    const struct chunk *chunk = heap_chunk_of(heap, pointer);
    if (!chunk)
        return FAULT_FOREIGN;
    const struct block *block = chunk_first(chunk);
    while (heap_header_is_sound(heap, block) && block_size(block) &&
           (uintptr_t)block_after(block) <= (uintptr_t)pointer)
        block = block_after(block);
    if (!heap_header_is_sound(heap, block))
        return block_payload(block) == pointer ? FAULT_HEADER : FAULT_HEADER ", somewhere before the block";
    bool is_free = !block_is_used(block) || block_payload(block) == pointer;
    return is_free && (uintptr_t)pointer % BLOCK_ALIGN == 0 ? FAULT_DOUBLE_FREE : FAULT_INTERIOR;
}
