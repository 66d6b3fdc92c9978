#include "alloc/release.h"

#include "alloc/arenas.h"
#include "alloc/slab.h"

/* The pushing compare-and-swap pairs with the exchange in release_deferred. */
static struct link *_Atomic release_waiting;

static COLD void release_later(struct link *block)
{
    const struct granule *slab = pagemap_granule(block);
    uint16_t generation =
        slab_has_block(slab, block) || block_header(block_of(block)) & BLOCK_WITHHELD ? slab->generation : 0;
    struct link *next = load_relaxed(&release_waiting);
    do
        link_write(block, next, generation);
    while (!atomic_compare_exchange_weak(&release_waiting, &next, block));
}

INLINE void release_into(struct arena *arena, struct link *block)
{
    struct granule *slab = pagemap_granule(block);
    if (load_relaxed(&slab->limit)) {
        slab_free(arena, slab, block);
    } else {
        *block = (struct link){0}; /* see link.h: seals of generation 0 must never be left behind */
        arena_free(arena, block_of(block));
    }
}

void release_block(struct link *block)
{
    struct arena *arena = pagemap_region(block)->arena;
    if (unlikely(!lock_take(&arena->lock))) {
        release_later(block);
        return;
    }
    release_into(arena, block);
    arenas_leave(arena);
}

void release_list(struct link **head)
{
    struct link *list = *head;
    *head = NULL;
    while (list) {
        struct arena *arena = pagemap_region(list)->arena;
        bool locked = lock_take(&arena->lock);
        do {
            struct link *block = list;
            list = link_follow(block);
            if (likely(locked))
                release_into(arena, block);
            else
                release_later(block);
        } while (list && pagemap_region(list)->arena == arena);
        if (locked)
            arenas_leave(arena);
    }
}

void release_deferred(void)
{
    struct link *list = load_relaxed(&release_waiting) ? atomic_exchange(&release_waiting, NULL) : NULL;
    release_list(&list);
}
