#include "alloc/slab.h"

/* A heap is crumbled when its free bytes outside whole pages pass this many, and this share of what is in use. */
#define SLAB_CRUMBS_MIN (2 * MIB)
#define SLAB_CRUMBS_DIVISOR 8
/* Small blocks then fill the holes, up to these bytes for each slab on fresh pages. Some slabs are still made, so
 * that sizes which churn find their way back to the fast path. */
#define SLAB_HOLE_BYTES (32 * GRANULE)

/* At the back of the ring, so that more of its blocks are freed before its turn comes. */
static void slab_list(struct arena *arena, struct granule *slab, char *start)
{
    char **first = &arena->slabs[slab_class(slab->size)];
    if (!*first) {
        *first = slab->next = slab->prev = start;
        return;
    }
    struct granule *next = pagemap_granule(*first);
    slab->next = *first;
    slab->prev = next->prev;
    pagemap_granule(next->prev)->next = start;
    next->prev = start;
}

static void slab_unlist(struct arena *arena, struct granule *slab, const char *start)
{
    char **first = &arena->slabs[slab_class(slab->size)];
    if (*first == start)
        *first = slab->next == start ? NULL : slab->next;
    pagemap_granule(slab->next)->prev = slab->prev;
    pagemap_granule(slab->prev)->next = slab->next;
    slab->next = slab->prev = NULL;
}

static bool slab_hole_will_do(struct arena *arena, size_t size)
{
    if (likely(arena->hole_bytes < size))
        return false;
    arena->hole_bytes -= size;
    const struct block *hole = heap_find(&arena->heap, block_size_for(size), BLOCK_ALIGN);
    return hole && block_size(hole) < 2 * GRANULE;
}

static bool slab_heap_is_crumbled(const struct arena *arena)
{
    return excess_of(arena->pages.held, arena->heap.used) > SLAB_CRUMBS_MIN + arena->heap.used / SLAB_CRUMBS_DIVISOR;
}

static char *slab_create(struct arena *arena, size_t size)
{
    size_t fresh = arena->pages.fresh;
    struct block *block = arena_alloc(arena, GRANULE, GRANULE, NULL);
    if (!block)
        return NULL;
    arena->hole_bytes = arena->pages.fresh != fresh && slab_heap_is_crumbled(arena) ? SLAB_HOLE_BYTES : 0;
    char *start = block_payload(block);
    struct granule *slab = pagemap_granule(start);
    slab->magic = (uint32_t)(((uint64_t)1 << 32) / size + 1);
    slab->generation = slab->generation == UINT16_MAX ? 1 : slab->generation + 1;
    slab->size = (uint16_t)size;
    slab->carved = slab->idle = 0;
    slab_list(arena, slab, start);
    arena->slab_spare += GRANULE;
    return start;
}

/* Cuts new blocks and makes them the idle list, in address order. */
static void slab_carve(struct granule *slab, char *start, size_t bytes)
{
    size_t size = slab->size;
    uint16_t generation = slab->generation;
    size_t from = slab->carved * size;
    uint32_t carved = (uint32_t)min_size(round_down(from + size + bytes, PAGE_UNIT), SLAB_ROOM) / (uint32_t)size;
    char *last = start + (carved - 1) * size;
    for (char *block = start + from; block < last; block += size)
        link_write((struct link *)block, (struct link *)(block + size), generation);
    link_write((struct link *)last, NULL, generation);
    slab->first_idle = (uint16_t)from;
    slab->idle = (uint16_t)(carved - slab->carved);
    slab->carved = (uint16_t)carved;
    store_relaxed(&slab->limit, (uint16_t)(carved * (uint32_t)size * slab->magic));
}

struct link *slab_refill(struct arena *arena, size_t size, size_t fresh_bytes, size_t *count)
{
    char *start = arena->slabs[slab_class(size)];
    if (!start && (slab_hole_will_do(arena, size) || !(start = slab_create(arena, size))))
        return NULL;
    struct granule *slab = pagemap_granule(start);
    if (!slab->idle)
        slab_carve(slab, start, fresh_bytes);
    *count = slab->idle;
    arena->slab_spare -= slab->idle * size;
    slab->idle = 0;
    if (!slab_has_uncut_space(slab))
        slab_unlist(arena, slab, start);
    return (struct link *)(start + slab->first_idle);
}

void slab_retire(struct arena *arena, struct granule *slab, char *start)
{
    slab_unlist(arena, slab, start);
    arena->slab_spare -= slab_spare(slab);
    /* Pairs with the load in slab_has_block, for the headers of a dissolved slab. */
    atomic_store_explicit(&slab->limit, 0, memory_order_release);
}

NOINLINE void slab_settle(struct arena *arena, struct granule *slab, char *start)
{
    if (slab->idle == 1 && !slab_has_uncut_space(slab))
        slab_list(arena, slab, start);
    if (slab->idle == slab->carved) {
        slab_retire(arena, slab, start);
        arena_free(arena, block_of(start));
    }
}
