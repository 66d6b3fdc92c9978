/* The part of pages.h that gets fresh pages ready: with advice on huge pages, or by faulting them in ahead. */
#include "alloc/pages.h"
#include "alloc/price.h"
#include "alloc/thp.h"
#include "base/options.h"
#include "base/os.h"

/* Dense memory without huge pages is faulted in ahead, which is cheaper than page by page: by this share of what
 * is held, if that is worth a system call, and at most these bytes. */
#define PAGES_AHEAD_DIVISOR 128
#define PAGES_AHEAD_MIN (32 * KIB)
#define PAGES_AHEAD_MAX (256 * KIB)

/* Counts fresh bytes. True if the latest have mostly been dense. */
static bool pages_note_use(struct pages *pages, size_t size, bool dense)
{
    if (pages->recent > REGION) {
        pages->recent_dense = pages->recent_dense * (REGION / 2) / pages->recent;
        pages->recent = REGION / 2;
    }
    pages->recent += size;
    pages->recent_dense += dense ? size : 0;
    return pages->recent_dense >= pages->recent / 4 * 3;
}

/* Settles whether the untouched regions of a range get huge pages. */
static void pages_advise(const struct pages *pages, struct range range, size_t held, bool dense)
{
    char *first = (char *)round_down((uintptr_t)range.start, REGION);
    size_t untouched = 0;
    for (char *at = first; at < range.end; at += REGION)
        untouched += pagemap_region(at)->untouched ? REGION : 0;
    bool huge = untouched && thp_suits_heap(untouched, held, !pages->of_later_arena, dense);
    /* The heap is about to write a tag in the last region, so that one goes first and tells the price for the rest. */
    char *last = (char *)round_down((uintptr_t)range.end - 1, REGION);
    for (char *at = last; at >= first; at -= REGION) {
        struct region *region = pagemap_region(at);
        if (huge && region->untouched) {
            os_advise_huge(at, REGION, true);
            region->huge = true;
            if (at == last)
                huge = price_fault_in_huge(at > range.start ? at : range.start) || options.thp == THP_ALWAYS;
        }
        region->untouched = false;
    }
}

bool pages_add_chunk(struct pages *pages, struct arena *arena, char *start, size_t size, bool dense)
{
    if (!pagemap_cover(start, size))
        return false;
    for (size_t offset = 0; offset < size; offset += REGION) {
        struct region *region = pagemap_region(start + offset);
        region->arena = arena;
        region->chunk = (struct chunk *)start;
        region->start = start + offset;
        region->warm = 0;
        region->huge = false;
        region->untouched = !offset && size >= REGION;
        store_relaxed(&region->owned, (uint32_t)min_size(size - offset, REGION));
    }
    if (size >= REGION) {
        /* Some systems give huge pages unasked. The first region is settled now, as the heap is about to touch it. */
        os_advise_huge(start, size, false);
        pages_advise(pages, (struct range){start, start + REGION}, pages->held,
                     pages_note_use(pages, PAGE_UNIT, dense));
    }
    pages->held += size;
    return true;
}

static void pages_fault_ahead(const struct pages *pages, struct range range)
{
    struct region *region = pagemap_region(range.end - 1);
    size_t ahead = round_down(min_size(pages->held / PAGES_AHEAD_DIVISOR, PAGES_AHEAD_MAX), os_page_size);
    if (ahead < PAGES_AHEAD_MIN || range.end <= region->start + region->warm)
        return;
    char *end = range.end;
    while (end < range.end + ahead && end < region->start + REGION && page_set_has(&region->clean, end))
        end += os_page_size;
    if ((size_t)(end - range.start) >= PAGES_AHEAD_MIN) {
        if (region->huge) /* the system may have ignored the advice */
            os_populate(range.start, (size_t)(end - range.start));
        else
            price_fault_in_small(range.start, (size_t)(end - range.start));
        region->warm = (uint32_t)(end - region->start);
    }
}

NOINLINE void pages_prepare(struct pages *pages, struct range range, size_t fresh, bool dense)
{
    pages->fresh += fresh;
    bool mostly_dense = pages_note_use(pages, fresh, dense);
    pages_advise(pages, range, pages->held - fresh, mostly_dense);
    if (dense && mostly_dense)
        pages_fault_ahead(pages, range);
}
