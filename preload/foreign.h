/* Blocks that a program got from the allocator it is linked with, by calls that we leave to that allocator. */
#pragma once

#include "pages/pagemap.h"

enum foreign_call {
    FOREIGN_FREE,
    FOREIGN_REALLOC,
    FOREIGN_USABLE_SIZE,
    FOREIGN_RALLOCX,
    FOREIGN_XALLOCX,
    FOREIGN_SALLOCX,
    FOREIGN_DALLOCX,
    FOREIGN_MALLOCX,
    FOREIGN_CALLS
};

/* That allocator's functions. All are NULL until it may have blocks, so that a stray pointer is still reported.
 * They are stored in order, and whoever holds such a block has synchronised with a load of the last. */
extern HIDDEN void *_Atomic foreign_calls[FOREIGN_CALLS];

/* Whether the address is in memory of ours, be it a block or not. */
INLINE bool foreign_is_ours(const void *pointer)
{
    struct leaf *leaf = pagemap_leaf(pointer);
    if (!leaf)
        return false;
    const struct granule *granule = leaf_granule(leaf, pointer);
    return region_owns(leaf_region(leaf, pointer), pointer) || (granule->huge == pointer && granule->huge_size);
}

/* The other allocator's function, if the block is for it to deal with; or else NULL. */
INLINE void *foreign_call_for(const void *pointer, enum foreign_call call)
{
    void *function = load_relaxed(&foreign_calls[call]);
    return unlikely(function) && !foreign_is_ours(pointer) ? function : NULL;
}
