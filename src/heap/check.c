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
        if (size < BLOCK_MIN || block_after(block) > chunk_fencepost(chunk))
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

/* Counts the bin's blocks off `unlisted`. */
static const char *heap_check_bin(const struct heap *heap, size_t index, size_t *unlisted)
{
    const struct bins *bins = &heap->bins;
    if ((bins->filled[index / 64] >> index % 64 & 1) != (bins->heads[index] != NULL) ||
        (bins->filled_words >> index / 64 & 1) != (bins->filled[index / 64] != 0))
        return "a bitmap disagrees with its bin";
    const struct block *prev = NULL;
    for (const struct block *block = bins->heads[index]; block; block = bins_follow(bins, block, block->next)) {
        if (!(*unlisted)-- || !heap_header_is_sound(heap, block) || block_is_used(block))
            return "a bin holds a block that is not free";
        if (bins_index(bins, block_size(block)) != index)
            return "a block is in the wrong bin";
        if (block->prev != bins_link(bins, prev) || !bins_link_is_plausible(bins, block->next))
            return "a free-list link is wrong";
        prev = block;
    }
    return NULL;
}

const char *heap_check(const struct heap *heap)
{
    struct heap_tally tally = {0};
    const char *fault = NULL;
    for (const struct chunk *chunk = heap->chunks; chunk && !fault; chunk = chunk->next)
        fault = heap_check_chunk(heap, chunk, &tally);
    for (size_t index = 0; index <= heap->bins.last && !fault; index++)
        fault = heap_check_bin(heap, index, &tally.free_blocks);
    if (fault)
        return fault;
    if (tally.free_blocks)
        return "a free block is in no bin";
    return tally.size == heap->size && tally.used == heap->used ? NULL : "the heap's totals are wrong";
}

struct block *heap_block_around(const struct heap *heap, const void *address)
{
    for (const struct chunk *chunk = heap->chunks; chunk; chunk = chunk->next) {
        struct block *block = chunk_first(chunk);
        if ((uintptr_t)address < (uintptr_t)block || (uintptr_t)address >= (uintptr_t)chunk_fencepost(chunk))
            continue;
        while (heap_header_is_sound(heap, block) && block_size(block) &&
               (uintptr_t)block_after(block) <= (uintptr_t)address)
            block = block_after(block);
        return block;
    }
    return NULL;
}
