#include "inspect/leaks/mark.h"

#include "base/os.h"
#include "inspect/common/peek.h"

#include <link.h>

/* Bytes of a chunk for each entry of its index: the index takes 3%, and a look-up passes at most 8 blocks. */
#define MARK_CELL 256

/* A zone is a chunk's blocks. Its key is their end, and its value its index: the block that each cell starts in. */
static struct block **mark_cells(const struct pair *zone)
{
    return (struct block **)zone->value;
}

static uintptr_t mark_zone_start(const struct pair *zone)
{
    return (uintptr_t)mark_cells(zone)[0];
}

/* Gives the end of the cells that it used. */
static struct block **mark_add_zone(struct marker *marker, const struct chunk *chunk, struct block **cells)
{
    uintptr_t at = (uintptr_t)chunk_first(chunk), end = (uintptr_t)chunk_fencepost(chunk);
    list_add(&marker->zones, end, (uintptr_t)cells);
    for (struct block *block = chunk_first(chunk); at < end; block = block_after(block))
        for (; at < (uintptr_t)block_after(block); at += MARK_CELL)
            *cells++ = block;
    return cells;
}

bool mark_begin(struct marker *marker, const struct heap *const *heaps, size_t heap_count)
{
    size_t zones = 0, cells = 0, blocks = 0;
    for (size_t index = 0; index < heap_count; index++) {
        blocks += heaps[index]->used / heaps[index]->block_min;
        for (const struct chunk *chunk = heaps[index]->chunks; chunk; chunk = chunk->next, zones++)
            cells += chunk->size / MARK_CELL + 1;
    }
    size_t size = round_up(zones * sizeof(struct pair) + (cells + blocks + 1) * sizeof(void *), os_page_size);
    *marker = (struct marker){.zones = {.pairs = os_map(size), .capacity = zones}, .mapped = size};
    if (!marker->zones.pairs)
        return false;
    marker->pending = (struct block **)(marker->zones.pairs + zones);
    for (size_t index = 0; index < heap_count; index++)
        for (const struct chunk *chunk = heaps[index]->chunks; chunk; chunk = chunk->next)
            marker->pending = mark_add_zone(marker, chunk, marker->pending);
    list_sort(&marker->zones);
    return true;
}

void mark_end(struct marker *marker)
{
    os_unmap(marker->zones.pairs, marker->mapped);
}

/* The first zone that ends after `address`, or NULL. */
static const struct pair *mark_zone_from(const struct marker *marker, uintptr_t address)
{
    size_t rank = list_rank(&marker->zones, address);
    return rank < marker->zones.count ? &marker->zones.pairs[rank] : NULL;
}

static void mark_word(struct marker *marker, uintptr_t word)
{
    uintptr_t address = word - marker->keeps_by_end;
    const struct pair *zone = mark_zone_from(marker, address);
    if (!zone || address < mark_zone_start(zone)) {
        if (marker->stray)
            marker->stray(marker, word);
        return;
    }
    struct block *block = mark_cells(zone)[(address - mark_zone_start(zone)) / MARK_CELL];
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
    for (uintptr_t at = round_up(start, sizeof at); at + sizeof at <= end; at += sizeof at)
        if (*(const any_word *)at)
            mark_word(marker, *(const any_word *)at);
}

/* Any whole page may be protected, as the guard of a stack, say, or lie past the end of its file. */
static void mark_words(struct marker *marker, uintptr_t start, uintptr_t end)
{
    for (uintptr_t fault; start < end; start = fault + os_page_size) {
        fault = peek_first_fault(start, end);
        mark_readable_words(marker, start, fault);
    }
}

static void mark_outside_zones(struct marker *marker, uintptr_t start, uintptr_t end)
{
    for (const struct pair *zone; (zone = mark_zone_from(marker, start)) && mark_zone_start(zone) < end;
         start = zone->key)
        mark_words(marker, start, mark_zone_start(zone));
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
