/* The page map says what any address is, without a lock and without touching it. It has a record for each granule
 * (slabs, spans, and the starts of huge blocks) and for each region (chunks). Leaves are never unmapped. */
#pragma once

#include "base/lock.h"
#include "pages/rules.h"

#if defined(__x86_64__)
#define ADDRESS_BITS 47
#else
#define ADDRESS_BITS 48
#endif
/* A leaf covers 64 MiB, and the root 1 TiB before it wraps around. Both stay small, since a program that locks its
 * memory pays for their addresses. */
#define LEAF_SPAN ((size_t)1 << 26)
#define ROOT_SLOTS ((size_t)1 << 14)
/* The size and alignment of a slab: 15 blocks of the largest class, yet little for a survivor to pin. */
#define GRANULE ((size_t)1 << 14)
/* What a bit of a region's bitmaps stands for. Where pages are larger, a page's bits change together. */
#define PAGE_UNIT ((size_t)1 << 12)
#define REGION_WORDS (REGION / PAGE_UNIT / 64)

/* See slab.h, span.h and huge.h. */
struct granule {
    /* Fixed while any block of the slab is in use, but for `limit`, which is 0 unless this is a slab. */
    uint32_t magic;
    _Atomic uint16_t limit;
    uint16_t generation;
    uint16_t class;
    /* Under the arena's lock. */
    uint16_t carved, idle; /* blocks ever cut from the slab, and those of them on its list */
    union {
        uint16_t first_idle; /* offset of that list's head */
        bool huge_recurs;    /* a block of about its size was freed just before */
    };
    union {
        struct {
            char *next, *prev; /* slabs of this class that have blocks to give */
        };
        struct span *span;
        struct {
            void *huge;       /* the huge block that starts, or last started, here */
            size_t huge_size; /* 0 once it is freed */
        };
    };
};

/* Some of a region's pages. */
struct page_set {
    size_t size; /* bytes */
    uint64_t bits[REGION_WORDS];
};

/* Chunks are aligned to a region, so no two share one. See pages.h. */
struct region {
    /* Fixed while the chunk lives. Any thread reads these, so they have a cache line to themselves. */
    _Alignas(CACHE_LINE) _Atomic uint32_t owned; /* bytes from the region's start that belong to the chunk */
    struct arena *arena;
    struct chunk *chunk;
    char *start;
    /* Under the arena's lock. */
    _Alignas(CACHE_LINE) struct region *next; /* in the arena's queue of dirty regions */
    struct lock purging;                      /* see purge.h */
    uint32_t active, swept;                   /* the last round in which pages were freed or taken, and decay looked */
    bool queued;
    bool untouched; /* it could still become a huge page */
    bool huge;      /* it may be one */
    bool warm;      /* any clean page may be resident */
    bool made_way;  /* it was purged for the high-water mark, and no round has passed */
    bool advised;   /* the kernel may make it one at any time */
    bool revived;   /* see fault.c; until any of it is freed */
    struct page_set dirty, clean;
    uint64_t young[REGION_WORDS]; /* pages made dirty since decay last looked */
};

struct leaf {
    struct granule granules[LEAF_SPAN / GRANULE];
    struct region regions[LEAF_SPAN / REGION];
    uintptr_t tag;
    struct leaf *_Atomic next; /* with the same slot in the root */
};

struct root_slot {
    _Atomic uintptr_t tag; /* of `leaf`, or 0. Its release store publishes that. */
    struct leaf *_Atomic leaf;
};

_Static_assert(sizeof(struct granule) == 32, "two to a cache line");

extern HIDDEN struct root_slot pagemap_root[ROOT_SLOTS];

/* Gives every address of the range its records. False if memory for them is lacking. */
bool pagemap_cover(const void *start, size_t size);
/* For an address not yet known: a leaf is reserved first, and then covering cannot fail. NULL gives it back unused. */
struct leaf *pagemap_reserve(void);
void pagemap_cover_with(struct leaf *reserved, const void *address);
struct leaf *pagemap_search(const void *address);
/* Walks over the leaves, from NULL to NULL. */
struct leaf *pagemap_after(const struct leaf *leaf);

/* The last address that the same leaf covers, which is never 0. */
INLINE uintptr_t pagemap_tag(const void *address)
{
    return (uintptr_t)address | (LEAF_SPAN - 1);
}

INLINE struct root_slot *pagemap_slot(const void *address)
{
    return &pagemap_root[(uintptr_t)address / LEAF_SPAN % ROOT_SLOTS];
}

/* The address's leaf if it is the first of its slot, as all are in a heap of under 1 TiB that lies together; or NULL.
 * A caller that passes anything but the address's tag gets NULL. */
INLINE struct leaf *pagemap_first_leaf(const void *address, uintptr_t tag)
{
    const struct root_slot *slot = pagemap_slot(address);
    if (unlikely(!equals_acquire(&slot->tag, tag)))
        return NULL;
    struct leaf *leaf = load_settled(&slot->leaf);
    if (!leaf)
        __builtin_unreachable();
    return leaf;
}

/* NULL if nothing near `address` was ever ours. */
INLINE struct leaf *pagemap_leaf(const void *address)
{
    struct leaf *leaf = pagemap_first_leaf(address, pagemap_tag(address));
    return likely(leaf) ? leaf : pagemap_search(address);
}

INLINE struct granule *leaf_granule(struct leaf *leaf, const void *address)
{
    struct granule *granule = &leaf->granules[(uintptr_t)address / GRANULE % COUNT_OF(leaf->granules)];
    KEEP_WHOLE(granule);
    if (!granule)
        __builtin_unreachable();
    return granule;
}

/* Undoes leaf_granule. */
INLINE struct leaf *granule_leaf(const struct granule *granule, const void *address)
{
    return (struct leaf *)(granule - (uintptr_t)address / GRANULE % (LEAF_SPAN / GRANULE));
}

INLINE struct region *leaf_region(struct leaf *leaf, const void *address)
{
    return &leaf->regions[(uintptr_t)address / REGION % COUNT_OF(leaf->regions)];
}

/* These two are for covered addresses. */
INLINE struct granule *pagemap_granule(const void *address)
{
    return leaf_granule(pagemap_leaf(address), address);
}

INLINE struct region *pagemap_region(const void *address)
{
    return leaf_region(pagemap_leaf(address), address);
}

INLINE bool region_owns(const struct region *region, const void *address)
{
    return (uintptr_t)address % REGION < load_relaxed(&region->owned);
}
