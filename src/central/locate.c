#include "central/locate.h"

static const char *locate_fault_in_chunk(struct arena *arena, const struct granule *slab, const void *pointer)
{
    if (load_relaxed(&slab->limit)) {
        if (slab_has_block(slab, pointer))
            return FAULT_DOUBLE_FREE;
        return (uintptr_t)pointer % GRANULE < (size_t)slab->carved * slab_size(slab) ? FAULT_INTERIOR : FAULT_FOREIGN;
    }
    if (span_of(slab))
        return span_has_block(span_of(slab), pointer) ? FAULT_DOUBLE_FREE : FAULT_INTERIOR;
    return heap_fault_at(&arena->heap, pointer);
}

/* Only the start of a huge block is on record, so this looks backwards for one. */
static const char *locate_fault_elsewhere(const char *pointer)
{
    for (uintptr_t at = (uintptr_t)pointer, steps = 0; steps < 4 * KIB * MIB / GRANULE; steps++, at -= GRANULE) {
        struct leaf *leaf = pagemap_leaf((void *)at);
        if (!leaf || region_owns(leaf_region(leaf, (void *)at), (void *)at))
            continue;
        const struct granule *granule = leaf_granule(leaf, (void *)at);
        if (pointer && granule->huge == pointer)
            return FAULT_DOUBLE_FREE;
        if ((uintptr_t)pointer - (uintptr_t)granule->huge < granule->huge_size)
            return FAULT_INTERIOR;
    }
    struct leaf *leaf = pagemap_leaf(pointer);
    const struct region *region = leaf ? leaf_region(leaf, pointer) : NULL;
    bool in_unmapped_chunk = region && region->chunk && !load_relaxed(&region->owned);
    return in_unmapped_chunk ? FAULT_DOUBLE_FREE ", or invalid pointer," : FAULT_FOREIGN;
}

void locate_failed(const void *pointer)
{
    struct leaf *leaf = pagemap_leaf(pointer);
    if (!leaf || !region_owns(leaf_region(leaf, pointer), pointer))
        fatal(locate_fault_elsewhere(pointer), pointer);
    struct arena *arena = leaf_region(leaf, pointer)->arena;
    bool locked = lock_take(&arena->lock);
    const char *fault = locate_fault_in_chunk(arena, leaf_granule(leaf, pointer), pointer);
    if (locked) /* the program's SIGABRT handler may allocate */
        lock_release(&arena->lock);
    fatal(fault, pointer);
}
