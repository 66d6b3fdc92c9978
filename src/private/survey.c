/* Looking at a private heap without changing it. */
#include "private/private.h"

#include <string.h>

EXPORT int mymalloc_heap_check(const mymalloc_heap *heap)
{
    return print_check_result(heap_check(&heap->heap));
}

EXPORT int mymalloc_heap_walk(const mymalloc_heap *heap, mymalloc_heap_visitor visit, void *context)
{
    const struct chunk *chunk = heap->heap.chunks;
    while (chunk->next)
        chunk = chunk->next;
    for (; chunk; chunk = chunk->prev) {
        for (struct block *block = chunk_first(chunk); block != chunk_fencepost(chunk); block = block_after(block)) {
            if (!heap_header_is_sound(&heap->heap, block))
                fatal(FAULT_HEADER, block_payload(block));
            int result = visit(block_payload(block), block_size(block) - BLOCK_HEADER, block_is_used(block), context);
            if (result)
                return result;
        }
    }
    return 0;
}

static int survey_count(void *block, size_t size, int in_use, void *context)
{
    mymalloc_heap_statistics *statistics = context;
    (void)block;
    statistics->blocks_in_use += (size_t)in_use;
    if (!in_use)
        statistics->largest_free = max_size(statistics->largest_free, size);
    return 0;
}

EXPORT void mymalloc_heap_stats(const mymalloc_heap *heap, mymalloc_heap_statistics *result, size_t size)
{
    mymalloc_heap_statistics statistics = {.size = heap->heap.size,
                                           .in_use = heap->heap.used,
                                           .free_blocks = heap->heap.free_blocks,
                                           .fragmentation =
                                               (double)(heap->heap.size - heap->heap.used) / (double)heap->heap.size};
    mymalloc_heap_walk(heap, survey_count, &statistics);
    memcpy(memset(result, 0, size), &statistics, min_size(size, sizeof statistics));
}

static int survey_print(void *block, size_t size, int in_use, void *stream)
{
    return fprintf(stream, "%p %12zu %s\n", block, size, in_use ? "in use" : "free") < 0 ? -1 : 0;
}

EXPORT int mymalloc_heap_dump(const mymalloc_heap *heap, FILE *stream)
{
    static const char policies[][12] = {"segregated", "best fit", "first fit", "bump"};
    mymalloc_heap_statistics statistics;
    mymalloc_heap_stats(heap, &statistics, sizeof statistics);
    if (fprintf(stream, "%s heap of %zu bytes: %zu in use in %zu blocks, %zu free in %zu blocks, the largest of %zu\n",
                policies[heap->heap.policy], statistics.size, statistics.in_use, statistics.blocks_in_use,
                statistics.size - statistics.in_use, statistics.free_blocks, statistics.largest_free) < 0)
        return -1;
    return mymalloc_heap_walk(heap, survey_print, stream);
}
