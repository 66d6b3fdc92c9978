#include "arena/slab.h"

/* While the process has one thread, a class's first bytes come from the heap, so that a rare size costs no page. */
#define SLAB_FIRST_BYTES (2 * KIB)
/* A refill goes on to further slabs until it has these blocks. That means walking their lists, so it is only for when a
 * lock would otherwise be taken for very few. */
#define SLAB_REFILL_ENOUGH 8
/* A heap is crumbled when its free bytes outside whole pages pass this many, and this share of what is in use. */
#define SLAB_CRUMBS_MIN (2 * MIB)
#define SLAB_CRUMBS_DIVISOR 64
/* Small blocks then fill the holes, up to these bytes for each slab on fresh pages. Some slabs are still made, so
 * that sizes which churn find their way back to the fast path. */
#define SLAB_HOLE_BYTES (32 * GRANULE)

/* At the back of the ring, so that more of its blocks are freed before its turn comes. */
static void slab_list(struct arena *arena, struct granule *slab, char *start)
{
    char **first = &arena->slabs.rings[slab->class];
    arena->slabs.counts[slab->class]++;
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
    char **first = &arena->slabs.rings[slab->class];
    arena->slabs.counts[slab->class]--;
    if (*first == start)
        *first = slab->next == start ? NULL : slab->next;
    pagemap_granule(slab->next)->prev = slab->prev;
    pagemap_granule(slab->prev)->next = slab->next;
    slab->next = slab->prev = NULL;
}

static bool slab_heap_will_do(struct arena *arena, size_t size)
{
    uint8_t *from_heap = &arena->slabs.from_heap[small_class(size)];
    if (process_has_one_thread() && *from_heap * size < SLAB_FIRST_BYTES) {
        ++*from_heap;
        return true;
    }
    if (load_relaxed(&os_is_short)) /* a slab for each size would use up what little is left */
        return true;
    if (likely(arena->slabs.hole_bytes < size))
        return false;
    arena->slabs.hole_bytes -= size;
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
    struct block *block = arena_alloc_granule(arena);
    if (!block)
        return NULL;
    arena->slabs.hole_bytes = arena->pages.fresh != fresh && slab_heap_is_crumbled(arena) ? SLAB_HOLE_BYTES : 0;
    char *start = block_payload(block);
    struct granule *slab = pagemap_granule(start);
    slab->magic = (uint32_t)(((uint64_t)1 << 32) / size + 1);
    slab->generation = slab->generation == UINT16_MAX ? 1 : slab->generation + 1;
    slab->class = (uint16_t)small_class(size);
    slab->carved = slab->idle = 0;
    slab_list(arena, slab, start);
    arena->slabs.rings[slab->class] = start; /* others may have been listed meanwhile, and none may stay uncut */
    arena->slabs.spare += GRANULE;
    return start;
}

/* Cuts about `count` new blocks, and lists them in address order. They end on a cache line where that takes few more,
 * since the next ones may go to another thread. */
static struct link *slab_carve(struct granule *slab, char *start, size_t *count)
{
    size_t size = slab_size(slab);
    uint16_t generation = slab->generation;
    size_t carved = round_up(slab->carved + *count, size < 4 * CACHE_LINE ? CACHE_LINE / BLOCK_ALIGN : 1);
    if (carved * size > SLAB_ROOM)
        carved = (uint32_t)SLAB_ROOM / (uint32_t)size;
    char *first = start + slab->carved * size, *last = start + (carved - 1) * size;
    for (char *block = first; block < last; block += size)
        link_write((struct link *)block, (struct link *)(block + size), generation);
    link_write((struct link *)last, NULL, generation);
    *count = carved - slab->carved;
    slab->carved = (uint16_t)carved;
    store_relaxed(&slab->limit, (uint16_t)((uint32_t)carved * (uint32_t)size * slab->magic));
    return (struct link *)first;
}

/* Puts at most `*count` idle blocks before `list`. */
static struct link *slab_take_idle(struct granule *slab, char *start, struct link *list, size_t *count)
{
    struct link *first = slab_idle_list(slab, start);
    *count = min_size(*count, slab->idle);
    slab->idle = (uint16_t)(slab->idle - *count);
    if (!list && !slab->idle)
        return first;
    struct link *last = first;
    for (size_t left = *count - 1; left; left--)
        last = link_follow(last);
    slab->first_idle = (uint16_t)((uintptr_t)link_follow(last) % GRANULE);
    link_write(last, list, slab->generation);
    return first;
}

struct link *slab_refill(struct arena *arena, size_t size, size_t bytes, size_t *count)
{
    char **ring = &arena->slabs.rings[small_class(size)];
    if (!*ring && (slab_heap_will_do(arena, size) || !slab_create(arena, size)))
        return NULL;
    size_t wanted = (uint32_t)bytes / (uint32_t)size + 1;
    struct link *list = NULL;
    *count = 0;
    do {
        char *start = *ring;
        struct granule *slab = pagemap_granule(start);
        size_t taken = wanted - *count;
        list = slab->idle ? slab_take_idle(slab, start, list, &taken) : slab_carve(slab, start, &taken);
        *count += taken;
        if (!slab->idle && !slab_has_uncut_space(slab))
            slab_unlist(arena, slab, start);
    } while (*count < min_size(wanted / 2, SLAB_REFILL_ENOUGH) && *ring && pagemap_granule(*ring)->idle);
    arena->slabs.spare -= *count * size;
    arena->slabs.reused += *count * size;
    return list;
}

void slab_retire(struct arena *arena, struct granule *slab, char *start)
{
    slab_unlist(arena, slab, start);
    arena->slabs.spare -= slab_spare(slab);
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
