/* The part of pages.h that gives pages and chunks back. */
#include "alloc/pages.h"
#include "base/os.h"
#include "heap/heap.h"

/* Regions that a purge chooses among. The dirtiest costs the fewest calls and split huge pages for each byte. */
#define PAGES_PURGE_CHOICE 64
/* Advice is withdrawn from a chunk in at most this many parts, since each may become a mapping of its own. */
#define PAGES_ADVICE_PARTS 64

/* Takes `region`, which follows `before` or is the oldest, off the queue. */
static void pages_dequeue(struct pages *pages, struct region *before, struct region *region)
{
    *(before ? &before->next : &pages->oldest) = region->next;
    if (pages->newest == region)
        pages->newest = before;
    region->queued = false;
}

void pages_remove_chunk(struct pages *pages, char *start, size_t size)
{
    for (struct region *region = pages->oldest, *before = NULL; region; region = region->next) {
        if (region->chunk == (struct chunk *)start)
            pages_dequeue(pages, before, region);
        else
            before = region;
    }
    pages_mark_held(pages, (struct range){start, start + size});
    pages->held -= size;
    for (size_t offset = 0; offset < size; offset += REGION)
        store_relaxed(&pagemap_region(start + offset)->owned, 0);
}

bool pages_chunk_is_dirty(char *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += REGION)
        if (pagemap_region(start + offset)->dirty.size)
            return true;
    return false;
}

/* The clean part of a huge page is resident too. It counts only once nothing but a chunk's header is left there, or
 * purges would keep splitting the page that the heap is growing into. */
static size_t pages_gain(const struct region *region)
{
    size_t unused = region->dirty.size + region->clean.size;
    return region->huge && unused >= REGION - os_page_size ? unused : region->dirty.size;
}

/* Takes the dirtiest of the oldest regions off the queue, and with it those that it finds clean. */
static struct region *pages_pick(struct pages *pages, size_t least)
{
    struct region *best = NULL, *before_best = NULL, *before = NULL;
    size_t seen = 0;
    for (struct region *region = pages->oldest; region && seen < PAGES_PURGE_CHOICE; region = region->next) {
        if (!region->dirty.size) {
            pages_dequeue(pages, before, region);
            continue;
        }
        if (pages_gain(region) > least) {
            least = pages_gain(region);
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

/* Or khugepaged would fill the holes again. Huge pages that exist stay. */
static void pages_withdraw_advice(const struct region *region)
{
    char *chunk = (char *)region->chunk;
    size_t part = round_up(region->chunk->size / PAGES_ADVICE_PARTS, REGION);
    size_t offset = (size_t)(region->start - chunk) / part * part;
    os_advise_huge(chunk + offset, min_size(part, region->chunk->size - offset), false);
}

struct region *pages_purge(struct pages *pages, size_t least)
{
    struct region *region = pages_pick(pages, least);
    if (!region)
        return NULL;
    if (region->huge)
        pages_withdraw_advice(region);
    /* Purging part of a whole huge page would lower RSS, yet free nothing until the system ran short. */
    if (region->huge && region->dirty.size + region->clean.size < REGION)
        os_split_huge(region->start);
    for (char *at = region->start, *end = at + REGION; at < end; at += PAGE_UNIT) {
        char *run = at;
        bool resident = false;
        for (; at < end && (page_set_has(&region->dirty, at) || page_set_has(&region->clean, at)); at += PAGE_UNIT)
            resident |= page_set_has(&region->dirty, at) || region->huge || at < region->start + region->warm;
        if (!resident)
            continue;
        /* Pages that the kernel will not take, locked ones for instance, stay held and are not offered again. */
        pages_mark_held(pages, (struct range){run, at});
        if (os_purge(run, (size_t)(at - run)))
            pages_mark_clean(pages, (struct range){run, at});
    }
    region->warm = 0;
    region->huge = false;
    return region;
}
