#include "pages/pagemap.h"

#include "base/os.h"

/* After all other data, so that those share a page. */
struct root_slot pagemap_root[ROOT_SLOTS] __attribute__((section(".bss.pagemap")));

/* An unused leaf, kept for the next reservation. Exchanges pass it from thread to thread. */
static struct leaf *_Atomic pagemap_spare;

static size_t pagemap_leaf_size(void)
{
    return round_up(sizeof(struct leaf), os_page_size);
}

/* Its loads pair with the compare-and-swap in pagemap_add. */
NOINLINE struct leaf *pagemap_search(const void *address)
{
    struct leaf *leaf = atomic_load(&pagemap_slot(address)->leaf);
    while (leaf && leaf->tag != pagemap_tag(address))
        leaf = atomic_load(&leaf->next);
    return leaf;
}

struct leaf *pagemap_after(const struct leaf *leaf)
{
    struct leaf *next = leaf ? atomic_load(&leaf->next) : NULL;
    const struct root_slot *slot = leaf ? pagemap_slot((void *)leaf->tag) + 1 : pagemap_root;
    for (; !next && slot < pagemap_root + ROOT_SLOTS; slot++)
        next = atomic_load(&slot->leaf);
    return next;
}

struct leaf *pagemap_reserve(void)
{
    struct leaf *leaf = atomic_exchange(&pagemap_spare, NULL);
    /* Neighbouring mappings merge, so even a small one can end up in a huge page. */
    if (!leaf && (leaf = os_map(pagemap_leaf_size())))
        os_advise_huge(leaf, pagemap_leaf_size(), false);
    return leaf;
}

/* False if the address has a leaf already. */
static bool pagemap_add(struct leaf *leaf, const void *address)
{
    struct root_slot *slot = pagemap_slot(address);
    leaf->tag = pagemap_tag(address);
    struct leaf *_Atomic *place = &slot->leaf;
    for (struct leaf *found = NULL; !atomic_compare_exchange_strong(place, &found, leaf); found = NULL) {
        if (found->tag == leaf->tag)
            return false;
        place = &found->next;
    }
    if (place == &slot->leaf)
        atomic_store_explicit(&slot->tag, leaf->tag, memory_order_release);
    return true;
}

void pagemap_cover_with(struct leaf *reserved, const void *address)
{
    if (address && pagemap_add(reserved, address))
        return;
    struct leaf *surplus = atomic_exchange(&pagemap_spare, reserved);
    if (surplus)
        os_unmap(surplus, pagemap_leaf_size());
}

bool pagemap_cover(const void *start, size_t size)
{
    uintptr_t end = (uintptr_t)start + size;
    if (end > (size_t)1 << ADDRESS_BITS)
        return false;
    for (uintptr_t at = (uintptr_t)start; at < end; at = pagemap_tag((void *)at) + 1) {
        if (pagemap_leaf((void *)at))
            continue;
        struct leaf *leaf = pagemap_reserve();
        if (!leaf)
            return false;
        pagemap_cover_with(leaf, (void *)at);
    }
    return true;
}
