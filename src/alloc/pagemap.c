#include "alloc/pagemap.h"

#include "base/os.h"

/* After all other data, so that those share a page. */
struct leaf *_Atomic pagemap_root[LEAF_COUNT] __attribute__((section(".bss.pagemap")));

/* An unused leaf, kept for the next reservation. Exchanges pass it from thread to thread. */
static struct leaf *_Atomic pagemap_spare;

static size_t pagemap_leaf_size(void)
{
    return round_up(sizeof(struct leaf), os_page_size);
}

struct leaf *pagemap_reserve(void)
{
    struct leaf *leaf = atomic_exchange(&pagemap_spare, NULL);
    if (!leaf && (leaf = os_map(pagemap_leaf_size())))
        os_advise_huge(leaf, pagemap_leaf_size(), false);
    return leaf;
}

void pagemap_cover_with(struct leaf *reserved, const void *address)
{
    struct leaf *none = NULL;
    if (address && atomic_compare_exchange_strong(&pagemap_root[(uintptr_t)address >> LEAF_SHIFT], &none, reserved))
        return;
    struct leaf *surplus = atomic_exchange(&pagemap_spare, reserved);
    if (surplus)
        os_unmap(surplus, pagemap_leaf_size());
}

bool pagemap_cover(const void *start, size_t size)
{
    size_t last = ((uintptr_t)start + size - 1) >> LEAF_SHIFT;
    if (last >= LEAF_COUNT)
        return false;
    for (size_t index = (uintptr_t)start >> LEAF_SHIFT; index <= last; index++) {
        /* Pairs with the exchange in pagemap_cover_with. */
        if (atomic_load(&pagemap_root[index]))
            continue;
        struct leaf *leaf = pagemap_reserve();
        if (!leaf)
            return false;
        pagemap_cover_with(leaf, (const void *)(index << LEAF_SHIFT | 1));
    }
    return true;
}
