#include "arena/inbox.h"

#include "arena/slab.h"
#include "arena/stash.h"

/* The most that it holds: a block counts as one page more than it fills. They stay if the program falls silent. */
#define INBOX_PAGES 64
/* The word holds their number above the address of the first block. */
#define INBOX_PAGES_SHIFT 48

static struct link *inbox_first(uintptr_t word)
{
    return (struct link *)(word & (((uintptr_t)1 << INBOX_PAGES_SHIFT) - 1));
}

/* The exchange in inbox_empty_slow pairs with the compare-and-swap here. */
bool inbox_put(struct arena *arena, struct link **blocks, size_t count)
{
    size_t pages = count;
    for (size_t index = 0; index < count; index++)
        if (!slab_has_block(pagemap_granule(blocks[index]), blocks[index]))
            pages += block_size(block_of(blocks[index])) / PAGE_UNIT;
    uintptr_t word = load_relaxed(&arena->inbox), added = pages << INBOX_PAGES_SHIFT;
    for (size_t linked = 0; (word >> INBOX_PAGES_SHIFT) + pages <= INBOX_PAGES;) {
        for (; linked < count - 1; linked++)
            link_point(blocks[linked], blocks[linked + 1]);
        link_point(blocks[linked], inbox_first(word));
        if (atomic_compare_exchange_weak(&arena->inbox, &word,
                                         word + added - (uintptr_t)inbox_first(word) + (uintptr_t)blocks[0]))
            return true;
    }
    return false;
}

NOINLINE void inbox_empty_slow(struct arena *arena, struct bands *cache)
{
    for (struct link *block = inbox_first(atomic_exchange(&arena->inbox, 0)), *next; block; block = next) {
        struct granule *slab = pagemap_granule(block);
        next = link_follow(block);
        if (load_relaxed(&slab->limit))
            slab_free(arena, slab, block);
        else if (block_header(block_of(block)) & BLOCK_WITHHELD) /* its slab has dissolved */
            stash_bypass(arena, block);
        else if (!cache || !bands_push(cache, block, block_size(block_of(block))))
            stash_put(arena, block);
    }
}

/* Others only add at the front. */
const char *inbox_check(const struct arena *arena)
{
    size_t left = INBOX_PAGES;
    for (const struct link *link = inbox_first(atomic_load(&arena->inbox)); link; link = link->next)
        if (!left-- || !link_is_sealed(link))
            return "a block in an inbox is damaged";
    return NULL;
}
