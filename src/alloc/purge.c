/* The part of pages.h that gives pages and chunks back. */
#include "alloc/piece.h"
#include "base/os.h"
#include "heap/heap.h"

#include <string.h>

/* Regions that a purge chooses among. The dirtiest costs the fewest calls and split huge pages for each byte. */
#define PAGES_PURGE_CHOICE 64

/* Takes `region`, which follows `before` or is the oldest, off the queue. */
static void pages_dequeue(struct pages *pages, struct region *before, struct region *region)
{
    *(before ? &before->next : &pages->oldest) = region->next;
    if (pages->newest == region)
        pages->newest = before;
    region->queued = false;
}

/* The region's dirty pages become held. */
static void pages_forget_dirty(struct pages *pages, struct region *region)
{
    pages->held += region->dirty_units * PAGE_UNIT;
    pages->dirty -= region->dirty_units * PAGE_UNIT;
    region->dirty_units = 0;
    memset(region->dirty, 0, sizeof region->dirty);
}

void pages_remove_chunk(struct pages *pages, char *start, size_t size)
{
    for (struct region *region = pages->oldest, *before = NULL; region; region = region->next) {
        if (region->chunk == (struct chunk *)start)
            pages_dequeue(pages, before, region);
        else
            before = region;
    }
    for (size_t offset = 0; offset < size; offset += REGION) {
        struct region *region = pagemap_region(start + offset);
        pages_forget_dirty(pages, region);
        pages->held += region->clean_units * PAGE_UNIT;
        pages->clean -= region->clean_units * PAGE_UNIT;
        memset(region->clean, 0, sizeof region->clean);
        region->clean_units = 0;
        region->warm = 0;
        region->huge = false;
        region->chunk_advised = false;
        store_relaxed(&region->owned, 0);
    }
    pages->held -= size;
}

bool pages_chunk_is_dirty(char *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += REGION)
        if (pagemap_region(start + offset)->dirty_units)
            return true;
    return false;
}

/* Takes the dirtiest of the oldest regions off the queue, and with it those that it finds clean. */
static struct region *pages_pick(struct pages *pages, size_t least)
{
    struct region *best = NULL, *before_best = NULL, *before = NULL;
    size_t seen = 0;
    for (struct region *region = pages->oldest; region && seen < PAGES_PURGE_CHOICE; region = region->next) {
        if (!region->dirty_units) {
            pages_dequeue(pages, before, region);
            continue;
        }
        if (region->dirty_units * PAGE_UNIT > least) {
            least = region->dirty_units * PAGE_UNIT;
            best = region;
            before_best = before;
        }
        before = region;
        seen++;
    }
    if (best)
        pages_dequeue(pages, before_best, best);
    return best;
}

/* Purges a run of free pages, if any of it may be resident. */
static void pages_purge_run(struct pages *pages, struct region *region, struct range run, bool resident)
{
    if (!resident || !os_purge(run.start, (size_t)(run.end - run.start)))
        return;
    while (run.start < run.end) {
        struct piece piece = pages_next_piece(&run);
        size_t units = pages_bit_count(region->dirty[piece.word] & piece.mask);
        region->dirty[piece.word] &= ~piece.mask;
        region->clean[piece.word] |= piece.mask;
        region->dirty_units -= units;
        region->clean_units += units;
        pages->dirty -= units * PAGE_UNIT;
        pages->clean += units * PAGE_UNIT;
    }
}

struct region *pages_purge(struct pages *pages, size_t least)
{
    struct region *region = pages_pick(pages, least);
    if (!region)
        return NULL;
    /* Or khugepaged would fill the holes again. Huge pages that exist stay, and the chunk stays one mapping. */
    struct region *first = pagemap_region(region->chunk);
    if (first->chunk_advised)
        os_advise_huge(region->chunk, region->chunk->size, false);
    first->chunk_advised = false;

    for (size_t unit = 0; unit < REGION_UNITS; unit++) {
        char *start = region->start + unit * PAGE_UNIT;
        bool resident = false;
        for (; unit < REGION_UNITS && (pages_bit(region->dirty, unit) || pages_bit(region->clean, unit)); unit++)
            resident |= pages_bit(region->dirty, unit) || region->huge || unit * PAGE_UNIT < region->warm;
        pages_purge_run(pages, region, (struct range){start, region->start + unit * PAGE_UNIT}, resident);
    }
    region->warm = 0;
    region->huge = false;
    /* Pages that the kernel would not take, locked ones for instance, are not offered again. */
    pages_forget_dirty(pages, region);
    return region;
}
