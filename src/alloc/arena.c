#include "alloc/arena.h"

/* An arena's first chunk, in bytes: too small for a huge page, and cheap for a program that locks its memory. */
#define CHUNK_FIRST (1 * MIB)
/* A later chunk adds this share to the heap: few mappings, yet little address space for a survivor to pin. */
#define CHUNK_GROWTH_DIVISOR 8
/* It also has room for this many of the block that called for it, up to these bytes, or most of it would be an end
 * too short for the next one. */
#define CHUNK_BLOCKS 8
#define CHUNK_BLOCKS_MAX (128 * MIB)
/* Blocks up to this size count as dense: headers alone touch a good part of their pages, and slabs are filled. */
#define ARENA_DENSE_MAX GRANULE

void arena_init(struct arena *arena)
{
    heap_init(&arena->heap, options.policy, arena->heads, BINS_MAX, os_secret);
}

/* The pages that a block in use keeps held: its own, and those with its free neighbours' tags. */
INLINE struct range arena_around(const struct block *block, size_t size)
{
    return (struct range){(char *)round_down((uintptr_t)block_footer_before(block), os_page_size),
                          (char *)round_up((uintptr_t)block + size + HEAP_FREE_HEAD, os_page_size)};
}

INLINE struct range arena_overlap(struct range a, struct range b)
{
    return (struct range){a.start > b.start ? a.start : b.start, a.end < b.end ? a.end : b.end};
}

/* One page more than `body` keeps the fencepost from touching the last region. */
static struct block *arena_map_chunk(struct arena *arena, size_t body, bool dense)
{
    size_t size = body + os_page_size;
    char *start = size > BLOCK_MAX ? NULL : os_map_aligned(size, REGION);
    if (!start)
        return NULL;
    if (!pages_add_chunk(&arena->pages, arena, start, size, dense)) {
        os_unmap(start, size);
        return NULL;
    }
    struct block *block = heap_add_chunk(&arena->heap, start, size);
    pages_mark_clean(&arena->pages, arena_inside(block));
    arena->peak_mapped = max_size(arena->peak_mapped, pages_mapped(&arena->pages));
    return block;
}

static NOINLINE struct block *arena_grow(struct arena *arena, size_t size, size_t alignment)
{
    size_t need = round_up(chunk_size_for(size, alignment), os_page_size);
    size_t roomy = max_size(need, min_size(need, CHUNK_BLOCKS_MAX / CHUNK_BLOCKS) * CHUNK_BLOCKS);
    size_t body = round_up(max_size(roomy, arena->heap.size / CHUNK_GROWTH_DIVISOR), REGION);
    if (!arena->heap.size && roomy <= CHUNK_FIRST)
        body = CHUNK_FIRST;
    for (;; body = max_size(round_up(body / 4, os_page_size), need)) {
        struct block *block = arena_map_chunk(arena, body, size <= ARENA_DENSE_MAX);
        if (block || body == need)
            return block;
    }
}

struct block *arena_alloc(struct arena *arena, size_t size, size_t alignment, struct range *zeros)
{
    struct block *found = heap_find(&arena->heap, size, alignment);
    if (unlikely(!found) && !(found = arena_grow(arena, size, alignment)))
        return NULL;
    size_t lead = heap_lead(&arena->heap, found, alignment);
    if (block_size(found) > PAGE_UNIT) {
        struct range range = arena_overlap(arena_around(block_at(found, lead), size), arena_inside(found));
        if (zeros)
            *zeros = pages_longest_clean(range);
        pages_hold(&arena->pages, range, size <= ARENA_DENSE_MAX);
    }
    return heap_carve(&arena->heap, found, lead, size);
}

void arena_free(struct arena *arena, struct block *block)
{
    size_t size = block_size(block);
    struct block *merged = heap_free(&arena->heap, block);
    if (block_size(merged) > PAGE_UNIT)
        pages_mark_dirty(&arena->pages, arena_overlap(arena_around(block, size), arena_inside(merged)));
}

bool arena_resize(struct arena *arena, struct block *block, size_t size)
{
    if (size <= block_size(block)) {
        struct block *rest = heap_split(&arena->heap, block, size);
        if (rest)
            arena_free(arena, rest);
        return true;
    }
    if (size > heap_reach(&arena->heap, block))
        return false;
    pages_hold(&arena->pages, arena_overlap(arena_around(block, size), arena_inside(block_after(block))),
               size <= ARENA_DENSE_MAX);
    heap_grow(&arena->heap, block, size);
    return true;
}

static void arena_unmap_chunk(struct arena *arena, struct chunk *chunk)
{
    heap_remove_chunk(&arena->heap, chunk);
    pages_remove_chunk(&arena->pages, (char *)chunk, chunk->size);
    os_unmap(chunk, chunk->size);
}

bool arena_purge(struct arena *arena, size_t least)
{
    struct region *region = pages_purge(&arena->pages, least);
    if (region && chunk_is_empty(region->chunk) && !pages_chunk_is_dirty((char *)region->chunk, region->chunk->size))
        arena_unmap_chunk(arena, region->chunk);
    return region;
}

bool arena_trim(struct arena *arena)
{
    bool released = false;
    for (struct chunk *chunk = arena->heap.chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        if (chunk_is_empty(chunk)) {
            arena_unmap_chunk(arena, chunk);
            released = true;
        }
    }
    while (arena_purge(arena, 0))
        released = true;
    return released;
}
