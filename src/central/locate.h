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

/* The next four are the parts of `locate` that the fast paths need. Each gives NULL or 0 where it is not sure. */
INLINE struct leaf *locate_leaf(const void *pointer)
{
    return pagemap_first_leaf(pointer, pagemap_tag(pointer));
}

/* The slab of a small block that is in use. */
INLINE struct granule *locate_small(const void *pointer)
{
    struct leaf *leaf = locate_leaf(pointer);
    struct granule *slab = leaf ? leaf_granule(leaf, pointer) : NULL;
    return likely(leaf && slab_has_block(slab, pointer) && !link_may_be_listed(pointer, slab->generation)) ? slab
                                                                                                           : NULL;
}

/* The header of a heap block that is in use or listed. The pointer is not that of a block in a slab. */
INLINE uint64_t locate_header(struct leaf *leaf, const void *pointer)
{
    const struct region *region = leaf_region(leaf, pointer);
    if (unlikely(!region_owns(region, pointer) || pointer == region->chunk || (uintptr_t)pointer % BLOCK_ALIGN ||
                 leaf_granule(leaf, pointer)->magic == SPAN_MAGIC))
        return 0;
    uint64_t header = block_header(block_of(pointer));
    return likely(header & BLOCK_USED && block_header_is_sound(block_of(pointer), header, os_secret)) ? header : 0;
}

/* The block size of a medium block that is in use, has not overflowed, and is no observer's concern. */
INLINE size_t locate_medium(struct leaf *leaf, const void *pointer)
{
    uint64_t header = locate_header(leaf, pointer);
    size_t size = header & (BLOCK_MAX | BLOCK_WITHHELD);
    if (unlikely(!size_is_medium(size) || header & BLOCK_SAMPLED || link_may_be_listed(pointer, 0)))
        return 0;
    const struct block *after = block_at(block_of(pointer), size);
    return likely(block_header_is_sound(after, block_header(after), os_secret)) ? size : 0;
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
    uint64_t header = locate_header(leaf, pointer);
    if (likely(header)) {
        if (unlikely(header & BLOCK_WITHHELD))
            return (struct place){KIND_SMALL, block_usable(header), granule, NULL};
        return (struct place){KIND_HEAP, (header & BLOCK_MAX) - BLOCK_HEADER, granule, region->arena};
    }
    if (region_owns(region, pointer)) {
        const struct span *span = span_of(granule);
        if (span && span_has_block(span, pointer) && !span_block_is_free(span, pointer))
            return (struct place){KIND_SPAN, span->size, granule, region->arena};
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
