#include "inspect/mark.h"

#include "base/os.h"
#include "inspect/peek.h"

#include <link.h>

/* Bytes of a chunk for each entry of its index: the index takes 3%, and a look-up passes at most 8 blocks. */
#define MARK_CELL 256

struct zone {
    uintptr_t start, end; /* from the first block to the fencepost */
    struct block **cells; /* the block that each cell starts in */
};

static size_t mark_cell_count(const struct chunk *chunk)
{
    return chunk->size / MARK_CELL + 1;
}

/* Gives the end of the cells that it used. */
static struct block **mark_add_zone(struct marker *marker, const struct chunk *chunk, struct block **cells)
{
    struct zone zone = {(uintptr_t)chunk_first(chunk), (uintptr_t)chunk_fencepost(chunk), cells};
    uintptr_t at = zone.start;
    for (struct block *block = chunk_first(chunk); at < zone.end; block = block_after(block))
        for (; at < (uintptr_t)block_after(block); at += MARK_CELL)
            *cells++ = block;
    /* Chunks grow with their heap, so they are few enough for an insertion sort. */
    size_t index = marker->zone_count++;
    for (; index && marker->zones[index - 1].start > zone.start; index--)
        marker->zones[index] = marker->zones[index - 1];
    marker->zones[index] = zone;
    return cells;
}

bool mark_begin(struct marker *marker, const struct heap *const *heaps, size_t heap_count)
{
    size_t zones = 0, cells = 0, blocks = 0;
    for (size_t index = 0; index < heap_count; index++) {
        blocks += heaps[index]->used / heaps[index]->block_min;
        for (const struct chunk *chunk = heaps[index]->chunks; chunk; chunk = chunk->next, zones++)
            cells += mark_cell_count(chunk);
    }
    size_t size = round_up(zones * sizeof(struct zone) + (cells + blocks + 1) * sizeof(void *), os_page_size);
    *marker = (struct marker){.zones = os_map(size), .mapped = size};
    if (!marker->zones)
        return false;
    marker->pending = (struct block **)(marker->zones + zones);
    for (size_t index = 0; index < heap_count; index++)
        for (const struct chunk *chunk = heaps[index]->chunks; chunk; chunk = chunk->next)
            marker->pending = mark_add_zone(marker, chunk, marker->pending);
    return true;
}

void mark_end(struct marker *marker)
{
    os_unmap(marker->zones, marker->mapped);
}

/* The first zone that ends after `address`, or the end of the zones. */
static const struct zone *mark_zone_from(const struct marker *marker, uintptr_t address)
{
    size_t low = 0, high = marker->zone_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (marker->zones[middle].end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return marker->zones + low;
}

static void mark_word(struct marker *marker, uintptr_t word)
{
    uintptr_t address = word - marker->keeps_by_end;
    const struct zone *zone = mark_zone_from(marker, address);
    if (zone == marker->zones + marker->zone_count || address < zone->start) {
        if (marker->stray)
            marker->stray(marker, word);
        return;
    }
    struct block *block = zone->cells[(address - zone->start) / MARK_CELL];
    while ((uintptr_t)block_after(block) <= address)
        block = block_after(block);
    if (word < (uintptr_t)block_payload(block) || (block_header(block) & (BLOCK_USED | BLOCK_MARKED)) != BLOCK_USED)
        return;
    block_set_flag(block, BLOCK_MARKED, true);
    marker->pending[marker->pending_count++] = block;
}

/* It reads whatever lies between variables, which sanitizers would object to. */
__attribute__((no_sanitize("address", "thread"))) static void mark_readable_words(struct marker *marker,
                                                                                  uintptr_t start, uintptr_t end)
{
    typedef uintptr_t OVERLAY any_word;
    for (uintptr_t at = round_up(start, sizeof at); at + sizeof at <= end; at += sizeof at)
        if (*(const any_word *)at)
            mark_word(marker, *(const any_word *)at);
}

/* The program may protect any whole page that it owns, as the guard of a stack, say. */
static void mark_words(struct marker *marker, uintptr_t start, uintptr_t end)
{
    for (uintptr_t page = round_up(start, os_page_size); page + os_page_size <= end; page += os_page_size) {
        if (peek_would_fault(page)) {
            mark_readable_words(marker, start, page);
            start = page + os_page_size;
        }
    }
    mark_readable_words(marker, start, end);
}

static void mark_outside_zones(struct marker *marker, uintptr_t start, uintptr_t end)
{
    const struct zone *zone = mark_zone_from(marker, start);
    for (; zone < marker->zones + marker->zone_count && zone->start < end; start = zone++->end)
        mark_words(marker, start, zone->start);
    mark_words(marker, start, end);
}

static void mark_pending(struct marker *marker)
{
    while (marker->pending_count) {
        const struct block *block = marker->pending[--marker->pending_count];
        mark_words(marker, (uintptr_t)block_payload(block), (uintptr_t)block_after(block));
    }
}

void mark_from(struct marker *marker, const void *start, size_t size)
{
    uintptr_t end = (uintptr_t)start + size;
    mark_outside_zones(marker, (uintptr_t)start, min_size(end, marker->hidden));
    mark_outside_zones(marker, max_size((uintptr_t)start, marker->hidden_end), end);
    mark_pending(marker);
}

void mark_from_contents(struct marker *marker, const void *start, size_t size)
{
    mark_words(marker, (uintptr_t)start, (uintptr_t)start + size);
    mark_pending(marker);
}

static int mark_from_object(struct dl_phdr_info *object, size_t size, void *marker)
{
    (void)size;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            mark_from(marker, (const void *)(object->dlpi_addr + segment->p_vaddr), segment->p_memsz);
        else if (segment->p_type == PT_TLS && object->dlpi_tls_data)
            mark_from(marker, object->dlpi_tls_data, segment->p_memsz);
    }
    return 0;
}

void mark_from_loaded_objects(struct marker *marker)
{
    dl_iterate_phdr(mark_from_object, marker);
}
