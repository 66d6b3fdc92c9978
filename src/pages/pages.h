/* The state of an arena's pages. A page that the heap does not use, and no block in use lies in, is dirty (it may be
 * resident) or clean (it reads as zeros). Every other page of a chunk is held. The state is kept by page, in the page
 * map, because merging blocks would lose it. This only keeps the books: fault.h and purge.h talk to the kernel.
 * The caller holds the arena's lock, and ranges are whole pages within one chunk. */
#pragma once

#include "pages/pagemap.h"

struct range {
    char *start, *end;
};

/* For an arena's blocks, under its lock. Now and then a fresh page inside one is noted, and a little later the kernel
 * is asked whether it holds anything. */
struct watch {
    char *page, *ripe;     /* the last that was noted, and one that waits for evidence_look */
    size_t due;            /* bytes to go until the next */
    _Atomic uint16_t seen; /* see rule_trusts; a race only loses a look */
};

struct pages {
    size_t held, dirty, clean; /* bytes */
    size_t fresh;              /* clean bytes ever put to use */
    size_t refaulted;          /* those of them in regions that had just made way */
    struct density density;    /* of the latest of them */
    struct watch watch;
    struct range ahead, revived; /* see fault.h */
    struct region *oldest,
        *newest; /* a queue with every region that has dirty pages, or clean ones that may be resident */
    bool of_first_arena;
};

/* The round of decay that is going on; only reclaim.c advances it. */
extern HIDDEN _Atomic uint32_t pages_round;

/* The regions, of all arenas, that count as revived. */
extern HIDDEN _Atomic size_t pages_revived;

/* Takes in a fresh mapping, which is aligned to REGION and covered by the page map, with all its pages clean. */
void pages_add_chunk(struct pages *pages, struct arena *arena, char *start, size_t size);
void pages_remove_chunk(struct pages *pages, char *start, size_t size);
bool pages_chunk_is_dirty(char *start, size_t size);

/* The pages were held. */
void pages_mark_clean(struct pages *pages, struct range range);
/* Those that are not held stay as they are. */
void pages_mark_dirty(struct pages *pages, struct range range);
/* The pages may be in any state. Gives the bytes that were clean. */
size_t pages_mark_held(struct pages *pages, struct range range);
/* The longest run of clean pages in the range; it may be empty. */
struct range pages_longest_clean(struct range range);
/* Counts the dirty and the clean bytes of a range by their bits. */
void pages_count(struct range range, size_t *dirty, size_t *clean);

void pages_enqueue(struct pages *pages, struct region *region);
/* `region` follows `before`, or is the oldest. */
void pages_dequeue(struct pages *pages, struct region *before, struct region *region);

INLINE bool page_bit(const uint64_t *bits, const void *page)
{
    size_t unit = (uintptr_t)page % REGION / PAGE_UNIT;
    return bits[unit / 64] >> unit % 64 & 1;
}

INLINE size_t pages_mapped(const struct pages *pages)
{
    return pages->held + pages->dirty + pages->clean;
}

INLINE struct range range_overlap(struct range a, struct range b)
{
    return (struct range){a.start > b.start ? a.start : b.start, a.end < b.end ? a.end : b.end};
}
