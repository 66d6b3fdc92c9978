/* The bitmaps behind pages.h. prepare.c gets fresh pages ready, and purge.c gives dirty ones back. */
#include "alloc/pages.h"

#define WORD_SPAN (64 * PAGE_UNIT)

/* The part of a range that one bitmap word describes. */
struct piece {
    struct region *region;
    size_t word, size;
    uint64_t mask;
};

/* Takes the first piece off a range. */
INLINE struct piece pages_next_piece(struct range *range)
{
    char *start = range->start;
    uintptr_t at = (uintptr_t)start;
    size_t size = min_size((size_t)(range->end - start), WORD_SPAN - at % WORD_SPAN);
    range->start += size;
    return (struct piece){pagemap_region(start), at % REGION / WORD_SPAN, size,
                          ~(uint64_t)0 >> -(size / PAGE_UNIT) % 64 << at / PAGE_UNIT % 64};
}

/* The bytes of a piece that are in a set. Counting bits is a call on portable x86-64, but seldom needed. */
INLINE size_t piece_bytes_in(struct piece piece, const struct page_set *set)
{
    uint64_t bits = set->bits[piece.word] & piece.mask;
    if (bits == piece.mask || !bits)
        return bits ? piece.size : 0;
    return (size_t)__builtin_popcountl(bits) * PAGE_UNIT;
}

INLINE void piece_add(struct piece piece, struct page_set *set)
{
    set->bits[piece.word] |= piece.mask;
    set->size += piece.size;
}

/* Gives the bytes that were in the set. */
INLINE size_t piece_remove(struct piece piece, struct page_set *set)
{
    size_t size = piece_bytes_in(piece, set);
    set->bits[piece.word] &= ~piece.mask;
    set->size -= size;
    return size;
}

void pages_mark_clean(struct pages *pages, struct range range)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        piece_add(piece, &piece.region->clean);
        piece.region->untouched = piece.region->clean.size == REGION;
        pages->clean += piece.size;
        pages->held -= piece.size;
    }
}

void pages_mark_dirty(struct pages *pages, struct range range)
{
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        struct region *region = piece.region;
        piece_add(piece, &region->dirty);
        pages->dirty += piece.size;
        pages->held -= piece.size;
        if (unlikely(!region->queued)) {
            region->queued = true;
            region->next = NULL;
            *(pages->newest ? &pages->newest->next : &pages->oldest) = region;
            pages->newest = region;
        }
    }
}

size_t pages_mark_held(struct pages *pages, struct range range)
{
    size_t clean = 0, dirty = 0;
    while (range.start < range.end) {
        struct piece piece = pages_next_piece(&range);
        dirty += piece_remove(piece, &piece.region->dirty);
        if (unlikely(piece.region->clean.size))
            clean += piece_remove(piece, &piece.region->clean);
    }
    pages->dirty -= dirty;
    pages->clean -= clean;
    pages->held += dirty + clean;
    return clean;
}

struct range pages_longest_clean(struct range range)
{
    struct range longest = {range.start, range.start};
    for (char *at = range.start, *run = at; at < range.end; at += PAGE_UNIT) {
        if (!page_set_has(&pagemap_region(at)->clean, at))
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
        *dirty += piece_bytes_in(piece, &piece.region->dirty);
        *clean += piece_bytes_in(piece, &piece.region->clean);
    }
}
