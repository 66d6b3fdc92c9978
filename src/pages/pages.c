#include "pages/pages.h"

#define WORD_SPAN (64 * PAGE_UNIT)

_Atomic uint32_t pages_round;
_Atomic size_t pages_revived;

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

/* The bytes of those of a piece's pages that have a bit. Counting bits is a call on portable x86-64, but seldom needed.
 */
INLINE size_t piece_bytes_in(struct piece piece, uint64_t bits)
{
    bits &= piece.mask;
    if (bits == piece.mask || !bits)
        return bits ? piece.size : 0;
    return (size_t)__builtin_popcountl(bits) * PAGE_UNIT;
}

/* Adds the piece's held pages to a set, and gives their bytes. */
INLINE size_t piece_add(struct piece piece, struct page_set *set)
{
    uint64_t held = piece.mask & ~(piece.region->dirty.bits[piece.word] | piece.region->clean.bits[piece.word]);
    size_t size = piece_bytes_in(piece, held);
    set->bits[piece.word] |= held;
    set->size += size;
    return size;
}

/* Gives the bytes that were in the set. */
INLINE size_t piece_remove(struct piece piece, struct page_set *set)
{
    size_t size = piece_bytes_in(piece, set->bits[piece.word]);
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
        size_t size = piece_add(piece, &region->dirty);
        pages->dirty += size;
        pages->held -= size;
        region->young[piece.word] |= piece.mask;
        region->active = load_relaxed(&pages_round);
        if (unlikely(region->revived)) {
            region->revived = false;
            add_relaxed(&pages_revived, SIZE_MAX);
        }
        if (unlikely(!region->queued))
            pages_enqueue(pages, region);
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
        if (!page_bit(pagemap_region(at)->clean.bits, at))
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
        *dirty += piece_bytes_in(piece, piece.region->dirty.bits[piece.word]);
        *clean += piece_bytes_in(piece, piece.region->clean.bits[piece.word]);
    }
}

void pages_enqueue(struct pages *pages, struct region *region)
{
    region->queued = true;
    region->swept = load_relaxed(&pages_round);
    region->next = NULL;
    *(pages->newest ? &pages->newest->next : &pages->oldest) = region;
    pages->newest = region;
}

void pages_dequeue(struct pages *pages, struct region *before, struct region *region)
{
    *(before ? &before->next : &pages->oldest) = region->next;
    if (pages->newest == region)
        pages->newest = before;
    region->queued = false;
}

void pages_add_chunk(struct pages *pages, struct arena *arena, char *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += REGION) {
        struct region *region = pagemap_region(start + offset);
        region->arena = arena;
        region->chunk = (struct chunk *)start;
        region->start = start + offset;
        region->huge = region->warm = region->advised = region->made_way = false;
        store_relaxed(&region->owned, (uint32_t)min_size(size - offset, REGION));
    }
    pages->held += size;
    pages_mark_clean(pages, (struct range){start, start + size});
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
