/* Validates the pointers that the program hands in. */
#pragma once

#include "arena/slab.h"
#include "arena/span.h"

/* A small block is in a slab, or has survived one. */
enum kind { KIND_SMALL, KIND_HEAP, KIND_SPAN, KIND_HUGE };

struct place {
    enum kind kind;
    size_t usable; /* bytes */
    struct granule *granule;
    struct arena *arena; /* for KIND_HEAP and KIND_SPAN */
};

/* Works out what is wrong with the pointer, and ends the process. */
_Noreturn COLD void locate_failed(const void *pointer);

/* The parts of `locate_unread` and of `locate` that the fast paths need: the slab of a small block, or NULL. */
INLINE struct granule *locate_slab(const void *pointer)
{
    if (!pagemap_is_direct(pointer))
        return NULL;
    struct granule *slab = leaf_granule(load_relaxed(&pagemap_slot(pointer)->leaf), pointer);
    if (!slab)
        __builtin_unreachable();
    return likely(slab_has_block(slab, pointer)) ? slab : NULL;
}

INLINE struct granule *locate_small(const void *pointer)
{
    struct granule *slab = locate_slab(pointer);
    return likely(slab && !link_may_be_listed(pointer, slab->generation)) ? slab : NULL;
}

/* Returns only for the start of a block that is ours, and in use or listed. It reads none of the block's own bytes,
 * which the program may have protected. */
INLINE struct place locate_unread(const void *pointer)
{
    struct leaf *leaf = pagemap_leaf(pointer);
    if (unlikely(!leaf || (uintptr_t)pointer % BLOCK_ALIGN))
        locate_failed(pointer);
    struct granule *granule = leaf_granule(leaf, pointer);
    const struct region *region = leaf_region(leaf, pointer);
    if (slab_has_block(granule, pointer))
        return (struct place){KIND_SMALL, slab_size(granule), granule, NULL};
    if (likely(region_owns(region, pointer))) {
        const struct span *span = span_of(granule);
        if (span && span_has_block(span, pointer) && !span_block_is_free(span, pointer))
            return (struct place){KIND_SPAN, span->size, granule, region->arena};
        const struct block *block = block_of(pointer);
        uint64_t header = likely(pointer != region->chunk && !span) ? block_header(block) : 0;
        if (likely(header & BLOCK_USED && block_header_is_sound(block, header, os_secret))) {
            if (unlikely(header & BLOCK_WITHHELD))
                return (struct place){KIND_SMALL, block_usable(header), granule, NULL};
            return (struct place){KIND_HEAP, (header & BLOCK_MAX) - BLOCK_HEADER, granule, region->arena};
        }
    } else if (granule->huge == pointer && granule->huge_size) {
        return (struct place){KIND_HUGE, granule->huge_size, granule, NULL};
    }
    locate_failed(pointer);
}

/* Returns only for the start of a block that is ours and in use. */
INLINE struct place locate(const void *pointer)
{
    struct place place = locate_unread(pointer);
    if (place.kind <= KIND_HEAP && link_is_listed(pointer, place.kind == KIND_SMALL ? place.granule->generation : 0))
        locate_failed(pointer);
    return place;
}
