/* The page map says what any address is, without a lock and without touching it. It has a record for each granule
 * (slabs, and the starts of huge blocks) and for each region (chunks). Leaves are never unmapped. */
#pragma once

#include "base/base.h"

#if defined(__x86_64__)
#define ADDRESS_BITS 47
#else
#define ADDRESS_BITS 48
#endif
/* A leaf covers 1 GiB, which balances the two levels: each takes about 2 MiB of address space. */
#define LEAF_SHIFT 30
#define LEAF_COUNT ((size_t)1 << (ADDRESS_BITS - LEAF_SHIFT))
/* The size and alignment of a slab: 15 blocks of the largest class, yet little for a survivor to pin. */
#define GRANULE ((size_t)1 << 14)
/* The size of a huge page. Chunks are aligned to it, so no two share a region. */
#define REGION ((size_t)1 << 21)
/* What a bit of a region's bitmaps stands for. Where pages are larger, a page's bits change together. */
#define PAGE_UNIT ((size_t)1 << 12)

/* See slab.h and huge.h. */
struct granule {
    /* Fixed while any block of the slab is in use, but for `limit`, which is 0 unless this is a slab. */
    uint32_t magic;
    _Atomic uint16_t limit;
    uint16_t generation;
    uint16_t size;
    /* Under the arena's lock. */
    uint16_t carved, idle; /* blocks ever cut from the slab, and those of them on its list */
    uint16_t first_idle;   /* offset of that list's head */
    union {
        struct {
            char *next, *prev; /* slabs of this class that have blocks to give */
        };
        struct {
            void *huge;       /* the huge block that starts, or last started, here */
            size_t huge_size; /* 0 once it is freed */
        };
    };
};

/* Some of a region's pages. */
struct page_set {
    size_t size; /* bytes */
    uint64_t bits[REGION / PAGE_UNIT / 64];
};

/* See pages.h. The arena's lock guards all but the first four fields, which are fixed while the chunk lives. */
struct region {
    _Atomic uint32_t owned; /* bytes from the region's start that belong to the chunk */
    struct arena *arena;
    struct chunk *chunk;
    char *start;
    struct region *next; /* in the arena's queue of dirty regions */
    uint32_t warm;       /* clean pages below this offset may be resident */
    bool huge;           /* it may be a huge page, so any clean page may be resident */
    bool untouched;      /* it could still become one */
    bool queued;
    struct page_set dirty, clean;
};

struct leaf {
    struct granule granules[((size_t)1 << LEAF_SHIFT) / GRANULE];
    struct region regions[((size_t)1 << LEAF_SHIFT) / REGION];
};

_Static_assert(sizeof(struct granule) == 32, "two to a cache line");

extern HIDDEN struct leaf *_Atomic pagemap_root[LEAF_COUNT];

/* Gives every address of the range its records. False if memory for them is lacking. */
bool pagemap_cover(const void *start, size_t size);
/* For an address not yet known: a leaf is reserved first, and then covering cannot fail. NULL gives it back unused. */
struct leaf *pagemap_reserve(void);
void pagemap_cover_with(struct leaf *reserved, const void *address);

/* NULL if nothing near `address` was ever ours. Whoever holds a block has synchronised with its leaf's creation. */
INLINE struct leaf *pagemap_leaf(const void *address)
{
    size_t index = (uintptr_t)address >> LEAF_SHIFT;
    return likely(index < LEAF_COUNT) ? load_relaxed(&pagemap_root[index]) : NULL;
}

INLINE struct granule *leaf_granule(struct leaf *leaf, const void *address)
{
    return &leaf->granules[(uintptr_t)address / GRANULE % COUNT_OF(leaf->granules)];
}

INLINE struct region *leaf_region(struct leaf *leaf, const void *address)
{
    return &leaf->regions[(uintptr_t)address / REGION % COUNT_OF(leaf->regions)];
}

/* These two are for covered addresses. */
INLINE struct granule *pagemap_granule(const void *address)
{
    return leaf_granule(load_relaxed(&pagemap_root[(uintptr_t)address >> LEAF_SHIFT]), address);
}

INLINE struct region *pagemap_region(const void *address)
{
    return leaf_region(load_relaxed(&pagemap_root[(uintptr_t)address >> LEAF_SHIFT]), address);
}

INLINE bool region_owns(const struct region *region, const void *address)
{
    return (uintptr_t)address % REGION < load_relaxed(&region->owned);
}
