#include "arena/check.h"

#include "arena/inbox.h"
#include "arena/slab.h"
#include "arena/span.h"

static const char *check_slab(const struct granule *slab, const struct block *block)
{
    char *start = block_payload(block);
    if (start != slab_start(start) || !block_is_used(block))
        return "a heap block lies in a slab";
    if (slab->idle >= slab->carved || (size_t)slab->carved * slab_size(slab) > SLAB_ROOM)
        return "a slab's counts are impossible";
    if ((slab->next != NULL) != (slab->idle || slab_has_uncut_space(slab)) ||
        (slab->next && pagemap_granule(slab->next)->prev != start))
        return "a slab is wrongly listed";
    struct link *link = slab_idle_list(slab, start);
    for (size_t left = slab->idle; left; left--, link = link->next)
        if (slab_start(link) != start || !slab_has_block(slab, link) || !link_is_listed(link, slab->generation))
            return "a slab's free list is damaged";
    return link ? "a slab's free list is too long" : NULL;
}

/* Counts the pages inside it, none of which a block in use may lie in. */
static const char *check_span(const struct span *span, const struct block *block, size_t *dirty, size_t *clean)
{
    if (span->start != block_payload(block) || !block_is_used(block) || load_relaxed(&span->free) >> SPAN_BLOCKS)
        return "a span is damaged";
    size_t wrong = 0;
    for (char *at = span->start; at < span->start + SPAN_BLOCKS * span->size; at += span->size)
        if (!span_block_is_free(span, at))
            pages_count(range_around(at, at + span->size), &wrong, &wrong);
    pages_count(range_inside(span->start, span), dirty, clean);
    return wrong ? "a page in use in a span is marked as free" : NULL;
}

const char *check_arena(const struct arena *arena)
{
    const char *fault = heap_check(&arena->heap);
    size_t mapped = 0, dirty = 0, clean = 0, dirty_inside = 0, clean_inside = 0, spare = 0;
    for (struct chunk *chunk = arena->heap.chunks; chunk && !fault; chunk = chunk->next) {
        mapped += chunk->size;
        pages_count((struct range){(char *)chunk, (char *)chunk + chunk->size}, &dirty, &clean);
        for (struct block *block = chunk_first(chunk); block_size(block) && !fault; block = block_after(block)) {
            const struct granule *slab = pagemap_granule(block_payload(block));
            if (load_relaxed(&slab->limit)) {
                fault = check_slab(slab, block);
                spare += slab_spare(slab);
            } else if (span_of(slab)) {
                fault = check_span(span_of(slab), block, &dirty_inside, &clean_inside);
            } else if (!block_is_used(block)) {
                pages_count(arena_inside(block), &dirty_inside, &clean_inside);
            }
        }
    }
    if (fault)
        return fault;
    if (dirty != dirty_inside || clean != clean_inside)
        return "a page in use is marked as free";
    if (dirty != arena->pages.dirty || clean != arena->pages.clean || mapped != pages_mapped(&arena->pages))
        return "the totals of pages are wrong";
    if (spare != arena->slabs.spare)
        return "the total of spare slab bytes is wrong";
    const char *damage = bands_check(&arena->stash);
    damage = damage ? damage : depot_check(&arena->depot);
    return damage ? damage : inbox_check(arena);
}
