/* Walks the allocator's structures as a layout describes them, in this process or in another. It takes no lock, and
 * ends whatever the memory holds. In this process the caller keeps still what is walked, apart from the page map. */
#pragma once

#include "inspect/stats/layout.h"

/* The most bits in a region's bitmaps. */
#define WALK_REGION_BITS 1024

/* The layout and what it points to are in our own memory, and the addresses in those are the source's. */
struct view {
    struct source *source;
    const struct layout *layout;
};

/* Gets `count` blocks in use, of `size` usable bytes each, from `start` on. With a count of 1 that is the block. */
typedef void walk_visitor(void *context, uintptr_t start, size_t size, size_t count);

/* Whether the other calls are safe with this layout: its arrays have sane lengths, and no divisor is 0. */
bool walk_understands(const struct layout *layout);

/* The first record of one of the roster's lists, or 0. */
uintptr_t walk_head(struct view view, const struct roster *roster, size_t index);
void walk_chunks(struct view view, uintptr_t arena, void (*visit)(void *context, uintptr_t chunk, size_t size),
                 void *context);
/* Those that start in the chunk's first `most` bytes. False if it met a header that cannot be right. */
bool walk_blocks(struct view view, uintptr_t chunk, size_t size, size_t most, walk_visitor *visit, void *context);
/* `first` is the first address that the leaf covers. */
void walk_leaves(struct view view, void (*visit)(void *context, uintptr_t leaf, uintptr_t first), void *context);
/* They come and go under no lock, so one may be missed. */
void walk_huge_blocks(struct view view, walk_visitor *visit, void *context);
/* Bytes from the start of the leaf's region of that index that belong to a chunk. */
size_t walk_region_owned(struct view view, uintptr_t leaf, size_t index);

INLINE uintptr_t walk_region(const struct layout *layout, uintptr_t leaf, size_t index)
{
    return leaf + layout->leaf.regions + index * layout->region.size;
}
