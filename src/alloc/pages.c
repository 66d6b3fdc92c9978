#include "alloc/pages.h"

#include "alloc/thp.h"
#include "base/os.h"
#include "heap/heap.h"

#include <string.h>

#define WORD_SPAN (64 * PAGE_UNIT)
/* Regions that a purge chooses among. The dirtiest costs the fewest calls and split huge pages for each byte. */
#define PAGES_PURGE_CHOICE 64
/* Dense memory without huge pages is faulted in ahead, which is cheaper than page by page: by this share of what
 * is held, if that is worth a system call, and at most these bytes. */
#define PAGES_AHEAD_DIVISOR 32
#define PAGES_AHEAD_MIN (32 * KIB)
#define PAGES_AHEAD_MAX (256 * KIB)

/* The part of a range that one bitmap word describes. */
struct piece {
    struct region *region;
    size_t word, units;
    uint64_t mask;
};

/* Takes the first piece off a range. */
INLINE struct piece pages_next_piece(struct range *range)
{
    uintptr_t at = (uintptr_t)range->start;
    size_t units = min_size((size_t)(range->end - range->start), WORD_SPAN - at % WORD_SPAN) / PAGE_UNIT;
    struct piece piece = {pagemap_region(range->start), at % REGION / WORD_SPAN, units,
                          ~(uint64_t)0 >> (-units % 64) << at / PAGE_UNIT % 64};
    range->start += units * PAGE_UNIT;
    return piece;
}

/* Inline, since portable x86-64 has no instruction for it. */
INLINE size_t pages_bit_count(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

static bool pages_bit(const uint64_t *bitmap, size_t unit)
{
    return bitmap[unit / 64] >> unit % 64 & 1;
}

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

void pages_count(struct range range, size_t *dirty, size_t *clean)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        *dirty += pages_bit_count(piece.region->dirty[piece.word] & piece.mask) * PAGE_UNIT;
        *clean += pages_bit_count(piece.region->clean[piece.word] & piece.mask) * PAGE_UNIT;
    }
}
