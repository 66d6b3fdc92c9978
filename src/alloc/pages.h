/* The state of an arena's pages. A page that lies wholly in the unused inside of a free block is dirty (it may be
 * resident) or clean (it reads as zeros). Every other page of a chunk is held, as is one that could not be purged.
 * The state is kept by page, in the page map, because merging blocks would lose it. The caller holds the arena's
 * lock, and ranges are whole pages within one chunk. */
#pragma once

#include "alloc/pagemap.h"

struct range {
    char *start, *end;
};

struct pages {
    size_t held, dirty, clean;      /* bytes */
    size_t fresh;                   /* clean bytes ever put to use */
    size_t recent, recent_dense;    /* about the last region of those, and the part in small blocks */
    struct region *oldest, *newest; /* a queue with every region that has dirty pages */
    bool of_later_arena;
};

/* Prepares a fresh mapping, which is aligned to REGION, for use as a chunk. All of it starts out held. */
bool pages_add_chunk(struct pages *pages, struct arena *arena, char *start, size_t size, bool dense);
void pages_remove_chunk(struct pages *pages, char *start, size_t size);
bool pages_chunk_is_dirty(char *start, size_t size);

/* The pages were held. */
void pages_mark_clean(struct pages *pages, struct range range);
void pages_mark_dirty(struct pages *pages, struct range range);
/* The pages may be in any state. Gives the bytes that were clean. */
size_t pages_mark_held(struct pages *pages, struct range range);
/* For a range in which `fresh` bytes were clean until just now. */
void pages_prepare(struct pages *pages, struct range range, size_t fresh, bool dense);
/* The longest run of clean pages in the range; it may be empty. */
struct range pages_longest_clean(struct range range);

/* Purges one region, chosen for its age and its dirt. Gives the region, or NULL if it finds none with more
 * than `least` dirty bytes. */
struct region *pages_purge(struct pages *pages, size_t least);

/* Counts the dirty and the clean bytes of a range by their bits. */
void pages_count(struct range range, size_t *dirty, size_t *clean);

/* Call before writing to the range. `dense` promises that the pages will be touched. */
INLINE void pages_hold(struct pages *pages, struct range range, bool dense)
{
    size_t fresh = range.start < range.end ? pages_mark_held(pages, range) : 0;
    if (unlikely(fresh))
        pages_prepare(pages, range, fresh, dense);
}

INLINE bool page_set_has(const struct page_set *set, const void *page)
{
    size_t unit = (uintptr_t)page % REGION / PAGE_UNIT;
    return set->bits[unit / 64] >> unit % 64 & 1;
}

INLINE size_t pages_mapped(const struct pages *pages)
{
    return pages->held + pages->dirty + pages->clean;
}
