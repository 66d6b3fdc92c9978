#include "arena/span.h"

#include "pages/fault.h"

#define SPAN_ALL_FREE (((uint64_t)1 << SPAN_BLOCKS) - 1)
/* A size's first blocks come from the heap, where a few cost less than a span and can be cached. */
#define SPAN_FIRST_BLOCKS 16

bool span_suits(size_t size, size_t alignment)
{
    if (alignment < SPAN_STEP || max_size(size, alignment) > MEDIUM_MAX)
        return false;
    size_t stride = round_up(max_size(size, 1), alignment);
    return block_size_for(size) > stride && stride <= alignment * (SPAN_BLOCKS / 2);
}

static size_t span_class(size_t size)
{
    return (size - 1) / SPAN_STEP;
}

static void span_list(struct arena *arena, struct span *span)
{
    struct span **first = &arena->spans.lists[span_class(span->size)];
    span->prev = NULL;
    if ((span->next = *first))
        span->next->prev = span;
    *first = span;
}

static void span_unlist(struct arena *arena, struct span *span)
{
    if (span->next)
        span->next->prev = span->prev;
    *(span->prev ? &span->prev->next : &arena->spans.lists[span_class(span->size)]) = span->next;
}

static void span_mark_granules(struct span *span, uint32_t magic)
{
    for (char *at = span->start; at < (char *)span; at += GRANULE) {
        pagemap_granule(at)->magic = magic;
        pagemap_granule(at)->span = span;
    }
}

/* Its blocks are aligned to the largest power of two that divides their size. */
static struct span *span_create(struct arena *arena, size_t size)
{
    struct block *block =
        arena_alloc_hollow(arena, (SPAN_BLOCKS + 1) * size, max_size(size & -size, GRANULE), sizeof(struct span));
    if (!block)
        return NULL;
    struct span *span = (struct span *)block_at(block, (SPAN_BLOCKS + 1) * size) - 1;
    span->start = block_payload(block);
    span->size = size;
    store_relaxed(&span->free, SPAN_ALL_FREE);
    span_mark_granules(span, SPAN_MAGIC);
    arena->spans.spare += (SPAN_BLOCKS + 1) * size;
    span_list(arena, span);
    return span;
}

void *span_alloc(struct arena *arena, size_t size, size_t alignment)
{
    size = round_up(size, alignment);
    struct span *span = arena->spans.lists[span_class(size)];
    uint8_t *from_heap = &arena->spans.from_heap[span_class(size)];
    if (!span && *from_heap < SPAN_FIRST_BLOCKS) {
        ++*from_heap;
        return NULL;
    }
    if (!span && !(span = span_create(arena, size)))
        return NULL;
    uint64_t free = load_relaxed(&span->free);
    char *block = span->start + (size_t)__builtin_ctzl(free) * size;
    store_relaxed(&span->free, free &= free - 1);
    arena->spans.spare -= size;
    if (!free)
        span_unlist(arena, span);
    fault_hold(&arena->pages, range_around(block, block + size), size, 0);
    return block;
}

void span_free(struct arena *arena, struct span *span, void *block)
{
    size_t size = span->size, first = (size_t)((char *)block - span->start) / size, last = first;
    uint64_t free = load_relaxed(&span->free);
    if (unlikely(free >> first & 1))
        fatal(FAULT_DOUBLE_FREE, block);
    if (!free)
        span_list(arena, span);
    store_relaxed(&span->free, free |= (uint64_t)1 << first);
    arena->spans.spare += size;
    if (free == SPAN_ALL_FREE) {
        arena->spans.spare -= (SPAN_BLOCKS + 1) * size;
        span_unlist(arena, span);
        span_mark_granules(span, 0);
        arena->spans.from_heap[span_class(size)] = 0;
        /* The heap is about to write its links there. */
        fault_hold(&arena->pages, range_around(span->start, span->start + HEAP_FREE_HEAD), size, 0);
        arena_free(arena, block_of(span->start));
        return;
    }
    /* A page may be shared with its neighbours. */
    while (first && free >> (first - 1) & 1)
        first--;
    while (free >> (last + 1) & 1)
        last++;
    pages_mark_dirty(&arena->pages,
                     range_overlap(range_around(block, (char *)block + size),
                                   range_inside(span->start + first * size, span->start + (last + 1) * size)));
}
