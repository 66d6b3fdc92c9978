#include "inspect/stats/walk.h"

#include "base/os.h"

/* No table of a layout has more entries than this, and no address is beyond the second. */
#define WALK_TABLE_MAX ((uint32_t)1 << 16)
#define WALK_ADDRESS_END ((uintptr_t)1 << 48)

static bool walk_divides(uint32_t whole, uint32_t part, uint32_t most)
{
    return part && whole && whole % part == 0 && whole / part <= most;
}

bool walk_understands(const struct layout *layout)
{
    return layout->slots.count - 1 < WALK_TABLE_MAX && layout->arenas->count <= WALK_TABLE_MAX &&
           layout->threads->count <= WALK_TABLE_MAX && layout->slots.size <= KIB && layout->granule.size <= KIB &&
           layout->leaf.size <= 64 * MIB && layout->arena.size <= 64 * MIB && layout->span.blocks <= 64 &&
           walk_divides(layout->leaf.span, layout->granule.span, WALK_TABLE_MAX) &&
           walk_divides(layout->leaf.span, layout->region.span, WALK_TABLE_MAX) &&
           walk_divides(layout->region.span, layout->region.page, WALK_REGION_BITS);
}

uintptr_t walk_head(struct view view, const struct roster *roster, size_t index)
{
    return source_word(view.source, (uintptr_t)roster->heads + index * sizeof(void *));
}

void walk_chunks(struct view view, uintptr_t arena, void (*visit)(void *context, uintptr_t chunk, size_t size),
                 void *context)
{
    uintptr_t chunk = source_word(view.source, arena + view.layout->arena.first_chunk);
    for (struct trail trail = {0}; trail_goes_on(&trail, chunk);) {
        uintptr_t next = source_word(view.source, chunk + view.layout->chunk.next);
        size_t size = source_word(view.source, chunk + view.layout->chunk.size);
        if (chunk < WALK_ADDRESS_END && size < WALK_ADDRESS_END)
            visit(context, chunk, size);
        chunk = next;
    }
}

static uintptr_t walk_slot(const struct layout *layout, size_t index)
{
    return (uintptr_t)layout->slots.first_head + index * layout->slots.size;
}

/* The page map's record for the granule, or 0. */
static uintptr_t walk_granule(struct view view, uintptr_t address)
{
    const struct layout *layout = view.layout;
    uintptr_t leaf = source_word(view.source, walk_slot(layout, address / layout->leaf.span % layout->slots.count));
    for (struct trail trail = {0}; trail_goes_on(&trail, leaf);
         leaf = source_word(view.source, leaf + layout->leaf.next))
        if (source_word(view.source, leaf + layout->leaf.last_address) - address < layout->leaf.span)
            return leaf + layout->leaf.granules +
                   address % layout->leaf.span / layout->granule.span * layout->granule.size;
    return 0;
}

/* For a heap block in use: visits it, or the smaller blocks that it is cut into. */
static void walk_block(struct view view, uintptr_t payload, size_t usable, walk_visitor *visit, void *context)
{
    const struct layout *layout = view.layout;
    struct source *source = view.source;
    uintptr_t granule = payload % layout->granule.span ? 0 : walk_granule(view, payload);
    size_t size = usable, count = 1;
    if (granule && source_field(source, granule, layout->slab.is_live)) {
        size = source_field(source, granule, layout->slab.units) * layout->slab.unit;
        count = source_field(source, granule, layout->slab.cut) - source_field(source, granule, layout->slab.idle);
    } else if (granule && source_field(source, granule, layout->span.kind) == layout->span.span_kind) {
        uintptr_t span = source_word(source, granule + layout->span.record);
        size = source_word(source, span + layout->span.block_size);
        count = layout->span.blocks - (size_t)__builtin_popcountl(source_word(source, span + layout->span.free));
    }
    if (size && size <= usable && count <= usable / size)
        visit(context, payload, size, count);
}

bool walk_blocks(struct view view, uintptr_t chunk, size_t size, size_t most, walk_visitor *visit, void *context)
{
    size_t payload = view.layout->block.payload;
    for (uintptr_t block = chunk + view.layout->chunk.first_block, end = chunk + size;
         block + payload != end && block - chunk < most;) {
        uint64_t header = source_word(view.source, block);
        size_t length = header & view.layout->block.size_mask;
        if (length <= payload || length > excess_of(end, block + payload))
            return false;
        if (header & view.layout->block.used_mask)
            walk_block(view, block + payload, length - payload, visit, context);
        block += length;
    }
    return true;
}

/* Asks the kernel once for each page of a table. `*known` is a page that exists. */
static size_t walk_absent_entries(struct view view, uintptr_t entry, size_t entry_size, uintptr_t *known)
{
    uintptr_t page = round_down(entry, os_page_size);
    if (page != *known && !source_page_exists(view.source, page))
        return (page + os_page_size - entry - 1) / max_size(entry_size, 1) + 1;
    *known = page;
    return 0;
}

void walk_leaves(struct view view, void (*visit)(void *context, uintptr_t leaf, uintptr_t first), void *context)
{
    const struct layout *layout = view.layout;
    uintptr_t known = 0;
    for (size_t index = 0, absent; index < layout->slots.count; index += max_size(absent, 1)) {
        absent = walk_absent_entries(view, walk_slot(layout, index), layout->slots.size, &known);
        uintptr_t leaf = absent ? 0 : source_word(view.source, walk_slot(layout, index));
        for (struct trail trail = {0}; trail_goes_on(&trail, leaf);) {
            uintptr_t first = source_word(view.source, leaf + layout->leaf.last_address) + 1 - layout->leaf.span;
            if (first < WALK_ADDRESS_END && first / layout->leaf.span % layout->slots.count == index)
                visit(context, leaf, first);
            leaf = source_word(view.source, leaf + layout->leaf.next);
        }
    }
}

size_t walk_region_owned(struct view view, uintptr_t leaf, size_t index)
{
    size_t owned = source_field(view.source, walk_region(view.layout, leaf, index), view.layout->region.owned);
    return min_size(owned, view.layout->region.span);
}

struct walk_huge {
    struct view view;
    walk_visitor *visit;
    void *context;
};

/* In a chunk, the same words of a granule's record mean other things. */
static void walk_huge_in_leaf(void *context, uintptr_t leaf, uintptr_t first)
{
    const struct walk_huge *walk = context;
    const struct layout *layout = walk->view.layout;
    uintptr_t known = 0;
    for (size_t index = 0, absent; index < layout->leaf.span / layout->granule.span; index += max_size(absent, 1)) {
        uintptr_t granule = leaf + layout->leaf.granules + index * layout->granule.size;
        absent = walk_absent_entries(walk->view, granule, layout->granule.size, &known);
        size_t size = absent ? 0 : source_word(walk->view.source, granule + layout->granule.huge_size);
        if (!size || size >= WALK_ADDRESS_END)
            continue;
        size_t offset = source_word(walk->view.source, granule + layout->granule.huge) - first;
        if (offset / layout->granule.span == index &&
            offset % layout->region.span >= walk_region_owned(walk->view, leaf, offset / layout->region.span))
            walk->visit(walk->context, first + offset, size, 1);
    }
}

void walk_huge_blocks(struct view view, walk_visitor *visit, void *context)
{
    walk_leaves(view, walk_huge_in_leaf, &(struct walk_huge){view, visit, context});
}
