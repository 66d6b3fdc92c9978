#include "arena/arena.h"

#include "pages/fault.h"
#include "pages/purge.h"

/* An arena's first chunk, in bytes: too small for a huge page, and cheap for a program that locks its memory. */
#define CHUNK_FIRST (1 * MIB)
/* A later chunk adds this share to the heap: few mappings, yet little address space for a survivor to pin. It also has
 * room for this many of the block that called for it, up to these bytes, or most of it would be an end too short for
 * the next one. */
#define CHUNK_DIVISOR 8
#define CHUNK_BLOCKS_MAX (128 * MIB)

_Static_assert(HEAP_FREE_HEAD > BLOCK_MIN, "the pages that a block takes begin after its header");

void arena_init(struct arena *arena)
{
    heap_init(&arena->heap, options.policy, arena->heads, BINS_MAX, os_secret);
}

/* The pages that a block in use keeps held: its own, and those with its free neighbours' tags. */
INLINE struct range arena_around(const struct block *block, size_t size)
{
    return range_around(block_footer_before(block), block_at(block, size + HEAP_FREE_HEAD));
}

/* Headers alone touch a good part of the pages of a smaller block. */
INLINE size_t arena_loose(const struct block *block)
{
    return block_size(block) > 2 * GRANULE ? block_size(block) : 0;
}

/* Unlocks the arena for a slow call into the kernel, unless another thread has or a fork is near. A fork takes `away`
 * first, so the way back in is never frozen. */
static bool arena_step_out(struct arena *arena)
{
    if (!lock_try(&arena->away))
        return false;
    lock_release(&arena->lock);
    return true;
}

static void arena_step_in(struct arena *arena, bool is_out)
{
    if (is_out) {
        lock_take_patiently(&arena->lock);
        lock_release(&arena->away);
    }
}

/* A chunk's memory, which the page map covers; or NULL. */
static char *arena_map(size_t size, bool begins_huge)
{
    char *start = size > BLOCK_MAX ? NULL : os_map_aligned(size, REGION);
    if (!start)
        return NULL;
    if (!pagemap_cover(start, size)) {
        os_unmap(start, size);
        return NULL;
    }
    if (size >= REGION) /* some systems give huge pages unasked */
        os_advise_huge(start, size, false);
    /* The kernel joins the parts that advice has cut a mapping into only if it was touched before. */
    *(volatile char *)(start + size - os_page_size) = 0;
    if (begins_huge)
        fault_in_huge(start);
    return start;
}

/* One page more than `body` keeps the fencepost from touching the last region. */
static struct block *arena_map_chunk(struct arena *arena, size_t body)
{
    size_t page = os_page_size, mapped = body + page;
    bool begins_huge = body >= REGION && fault_wants_huge(&arena->pages, page);
    bool is_out = arena_step_out(arena);
    char *start = arena_map(mapped, begins_huge);
    arena_step_in(arena, is_out);
    if (!start)
        return NULL;
    pages_add_chunk(&arena->pages, arena, start, mapped);
    if (begins_huge)
        fault_note_huge(&arena->pages, pagemap_region(start));
    pages_mark_held(&arena->pages, (struct range){start + body, start + mapped});
    fault_hold(&arena->pages, (struct range){start, start + page}, page, page);
    arena->peak_mapped = max_size(arena->peak_mapped, pages_mapped(&arena->pages));
    return heap_add_chunk(&arena->heap, start, mapped);
}

static NOINLINE struct block *arena_grow(struct arena *arena, size_t size, size_t alignment, size_t sure)
{
    size_t need = round_up(chunk_size_for(size, alignment), os_page_size);
    size_t roomy = max_size(need, min_size(need, CHUNK_BLOCKS_MAX / CHUNK_DIVISOR) * CHUNK_DIVISOR);
    size_t body = round_up(max_size(roomy, arena->heap.size / CHUNK_DIVISOR), REGION);
    if (!arena->heap.size && roomy <= CHUNK_FIRST)
        body = CHUNK_FIRST;
    if (size > EVIDENCE_BLOCK_MAX) /* before the chunk's first region is judged */
        arena->pages.density = rule_density_after(arena->pages.density, size, sure);
    for (;; body = max_size(round_up(body / 4, os_page_size), need)) {
        struct block *block = arena_map_chunk(arena, body);
        if (block || body == need)
            return block;
    }
}

INLINE struct block *arena_find(struct arena *arena, size_t size, size_t alignment, size_t sure)
{
    struct block *found = heap_find(&arena->heap, size, alignment);
    return likely(found) ? found : arena_grow(arena, size, alignment, sure);
}

INLINE struct block *arena_carve(struct arena *arena, struct block *found, size_t lead, size_t size)
{
    struct block *block = heap_carve(&arena->heap, found, lead, size);
    arena->loose += arena_loose(block);
    return block;
}

/* The free pages that a block would take from `found`. */
INLINE struct range arena_needed(const struct block *found, size_t lead, size_t size)
{
    return range_overlap(arena_around(block_at(found, lead), size), arena_inside(found));
}

/* The region is untouched. The fault must come before any header is written there, so the search starts again after
 * it. Whoever else wants the region waits as for a purge. */
static NOINLINE bool arena_make_huge(struct arena *arena, struct region *region, size_t size)
{
    if (!fault_wants_huge(&arena->pages, size))
        return false;
    lock_take_patiently(&region->purging);
    fault_note_huge(&arena->pages, region);
    bool is_out = arena_step_out(arena);
    fault_in_huge(region->start);
    lock_release(&region->purging);
    arena_step_in(arena, is_out);
    return true;
}

/* `sure` bytes of the block will be touched. */
static struct block *arena_take(struct arena *arena, size_t size, size_t alignment, size_t sure, struct range *zeros)
{
    struct block *found;
    size_t lead;
    struct range range;
    for (bool may_wait = sure;; may_wait = false) {
        if (unlikely(!(found = arena_find(arena, size, alignment, sure))))
            return NULL;
        lead = heap_lead(&arena->heap, found, alignment);
        if (block_size(found) <= PAGE_UNIT)
            return arena_carve(arena, found, lead, size);
        range = arena_needed(found, lead, size);
        struct region *last = may_wait && range.start < range.end ? pagemap_region(range.end - 1) : NULL;
        if (likely(!last || !last->untouched) || !arena_make_huge(arena, last, size))
            break;
    }
    if (zeros)
        *zeros = pages_longest_clean(range);
    fault_hold(&arena->pages, range, size, sure);
    if (zeros && load_relaxed(&purge_has_failed))
        zeros->end = zeros->start;
    return arena_carve(arena, found, lead, size);
}

/* A page is touched for each header. Alignment to pages leaves gaps, and is for memory that programs manage themselves.
 * Large zeroed blocks are often sparse tables. */
struct block *arena_alloc(struct arena *arena, size_t size, size_t alignment, struct range *zeros)
{
    bool is_doubtful = alignment >= PAGE_UNIT || (zeros && size > REGION / 2);
    return arena_take(arena, size, alignment, is_doubtful ? 0 : PAGE_UNIT, zeros);
}

struct block *arena_alloc_granule(struct arena *arena)
{
    return arena_take(arena, GRANULE, GRANULE, GRANULE, NULL);
}

struct block *arena_alloc_hollow(struct arena *arena, size_t size, size_t alignment, size_t tail)
{
    struct block *found = arena_find(arena, size, alignment, 0);
    if (!found)
        return NULL;
    size_t lead = heap_lead(&arena->heap, found, alignment);
    const struct block *block = block_at(found, lead);
    struct range head = range_around(block_footer_before(block), block_payload(block));
    struct range end = range_around(block_at(block, size - tail), block_at(block, size + HEAP_FREE_HEAD));
    fault_hold(&arena->pages, range_overlap(head, arena_inside(found)), size, 0);
    fault_hold(&arena->pages, range_overlap(end, arena_inside(found)), size, 0);
    return arena_carve(arena, found, lead, size);
}

void arena_free(struct arena *arena, struct block *block)
{
    size_t size = block_size(block);
    arena->loose -= arena_loose(block);
    struct block *merged = heap_free(&arena->heap, block);
    if (block_size(merged) > PAGE_UNIT)
        pages_mark_dirty(&arena->pages, range_overlap(arena_around(block, size), arena_inside(merged)));
}

bool arena_resize(struct arena *arena, struct block *block, size_t size)
{
    if (size > block_size(block) && size > heap_reach(&arena->heap, block))
        return false;
    arena->loose -= arena_loose(block);
    if (size > block_size(block)) {
        fault_hold(&arena->pages, range_overlap(arena_around(block, size), arena_inside(block_after(block))), size,
                   PAGE_UNIT);
        heap_grow(&arena->heap, block, size);
    } else if (heap_split(&arena->heap, block, size)) {
        arena->loose += arena_loose(block_after(block));
        arena_free(arena, block_after(block));
    }
    arena->loose += arena_loose(block);
    return true;
}

static void arena_await_purges_of(const struct chunk *chunk)
{
    for (size_t offset = 0; offset < chunk->size; offset += REGION)
        purge_await(pagemap_region((char *)chunk + offset));
}

void arena_await_purges(const struct arena *arena)
{
    for (const struct chunk *chunk = arena->heap.chunks; chunk; chunk = chunk->next)
        arena_await_purges_of(chunk);
}

void arena_remove_chunk(struct arena *arena, struct chunk *chunk)
{
    arena_await_purges_of(chunk);
    heap_remove_chunk(&arena->heap, chunk);
    pages_remove_chunk(&arena->pages, (char *)chunk, chunk->size);
}
