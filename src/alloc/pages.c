/* Pages on their way into use, and turning dirty. purge.c gives them back. */
#include "alloc/pages.h"

#include "alloc/piece.h"
#include "alloc/thp.h"
#include "base/os.h"

/* Dense memory without huge pages is faulted in ahead, which is cheaper than page by page: by this share of what
 * is held, if that is worth a system call, and at most these bytes. */
#define PAGES_AHEAD_DIVISOR 128
#define PAGES_AHEAD_MIN (32 * KIB)
#define PAGES_AHEAD_MAX (256 * KIB)

static bool pages_are_dense(const struct pages *pages)
{
    return pages->recent_dense >= pages->recent / 4 * 3;
}

static bool pages_want_huge(const struct pages *pages, size_t size)
{
    return thp_suits_heap(size, pages->held, !pages->of_later_arena, pages_are_dense(pages));
}

static void pages_advise_huge(struct region *region)
{
    os_advise_huge(region->start, REGION, true);
    region->huge = true;
    pagemap_region(region->chunk)->chunk_advised = true;
}

static void pages_note_use(struct pages *pages, size_t size, bool dense)
{
    if (pages->recent > REGION) {
        pages->recent_dense = pages->recent_dense * (REGION / 2) / pages->recent;
        pages->recent = REGION / 2;
    }
    pages->recent += size;
    pages->recent_dense += dense ? size : 0;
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
        store_relaxed(&region->owned, (uint32_t)min_size(size - offset, REGION));
    }
    if (size >= REGION) {
        /* Some systems give huge pages unasked. The first region is settled now, as the heap is about to touch it. */
        os_advise_huge(start, size, false);
        pages_note_use(pages, PAGE_UNIT, dense);
        if (pages_want_huge(pages, REGION))
            pages_advise_huge(pagemap_region(start));
    }
    pages->held += size;
    return true;
}

void pages_mark_clean(struct pages *pages, struct range range)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        piece.region->clean[piece.word] |= piece.mask;
        piece.region->clean_units += piece.units;
        pages->clean += piece.units * PAGE_UNIT;
        pages->held -= piece.units * PAGE_UNIT;
    }
}

void pages_mark_dirty(struct pages *pages, struct range range)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        struct region *region = piece.region;
        region->dirty[piece.word] |= piece.mask;
        region->dirty_units += piece.units;
        pages->dirty += piece.units * PAGE_UNIT;
        pages->held -= piece.units * PAGE_UNIT;
        if (unlikely(!region->queued)) {
            region->queued = true;
            region->next = NULL;
            *(pages->newest ? &pages->newest->next : &pages->oldest) = region;
            pages->newest = region;
        }
    }
}

static void pages_populate(const struct pages *pages, struct region *region, size_t from, size_t to)
{
    size_t ahead = round_down(min_size(pages->held / PAGES_AHEAD_DIVISOR, PAGES_AHEAD_MAX), os_page_size);
    if (ahead < PAGES_AHEAD_MIN || to <= region->warm)
        return;
    size_t end = to;
    while (end < min_size(to + ahead, REGION) && pages_bit(region->clean, end / PAGE_UNIT))
        end += os_page_size;
    if (end - from >= PAGES_AHEAD_MIN) {
        os_populate(region->start + from, end - from);
        region->warm = (uint32_t)end;
    }
}

/* The part of pages_hold for a range that starts with a piece that has clean pages. */
static NOINLINE void pages_hold_clean(struct pages *pages, struct range range, bool dense)
{
    bool decided = false, huge = false;
    pages_note_use(pages, (size_t)(range.end - range.start), dense);
    while (range.start < range.end) {
        size_t left = (size_t)(range.end - range.start);
        size_t offset = (uintptr_t)range.start % REGION;
        struct piece piece = pages_next_piece(&range);
        struct region *region = piece.region;
        uint64_t clean = region->clean[piece.word] & piece.mask;
        if (!clean)
            continue;
        if (region->clean_units == REGION_UNITS) {
            huge = decided ? huge : pages_want_huge(pages, round_up(left, REGION));
            decided = true;
            if (huge)
                pages_advise_huge(region);
        }
        if (dense && pages_are_dense(pages))
            pages_populate(pages, region, offset, offset + piece.units * PAGE_UNIT);
        size_t units = pages_bit_count(clean);
        region->clean[piece.word] ^= clean;
        region->clean_units -= units;
        pages->clean -= units * PAGE_UNIT;
        pages->fresh += units * PAGE_UNIT;
        pages->held += units * PAGE_UNIT;
    }
}

void pages_hold(struct pages *pages, struct range range, bool dense)
{
    while (range.start < range.end) {
        struct range rest = range;
        struct piece piece = pages_next_piece(&range);
        struct region *region = piece.region;
        if (unlikely(region->clean[piece.word] & piece.mask))
            pages_hold_clean(pages, rest, dense);
        uint64_t dirty = region->dirty[piece.word] & piece.mask;
        size_t units = pages_bit_count(dirty);
        region->dirty[piece.word] ^= dirty;
        region->dirty_units -= units;
        pages->dirty -= units * PAGE_UNIT;
        pages->held += units * PAGE_UNIT;
    }
}

struct range pages_longest_clean(struct range range)
{
    struct range longest = {range.start, range.start};
    for (char *at = range.start, *run = at; at < range.end; at += PAGE_UNIT) {
        if (!pages_bit(pagemap_region(at)->clean, (uintptr_t)at % REGION / PAGE_UNIT))
            run = at + PAGE_UNIT;
        else if (at + PAGE_UNIT - run > longest.end - longest.start)
            longest = (struct range){run, at + PAGE_UNIT};
    }
    return longest;
}

void pages_count(struct range range, size_t *dirty, size_t *clean)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        *dirty += pages_bit_count(piece.region->dirty[piece.word] & piece.mask) * PAGE_UNIT;
        *clean += pages_bit_count(piece.region->clean[piece.word] & piece.mask) * PAGE_UNIT;
    }
}
