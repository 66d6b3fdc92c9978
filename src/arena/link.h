/* The singly linked lists of blocks that are free to the program but in use to the heap: in slabs and in caches.
 *
 * A listed block's second word is a seal over its address, its link and its slab's generation, under the secret.
 * An overwritten link breaks the seal, and a block that comes to `free` with a good seal is free already. Both words
 * are cleared when a block is handed out, so a program can see seals only in memory that was once a slab; should it
 * copy one back to the same address, the generation has moved on. Heap blocks have generation 0, slabs never. */
#pragma once

#include "base/os.h"
#include "heap/block.h"

struct OVERLAY link {
    struct link *next;
    uint64_t seal;
};

/* A product, so that it cancels against neither a link to a neighbour nor the secret in the heap's own links. */
INLINE uint64_t link_key(const struct link *link)
{
    return (uintptr_t)link * os_secret;
}

INLINE uint64_t link_key_in(const struct link *link, uint16_t generation)
{
    uint64_t key = link_key(link) ^ generation;
    KEEP_WHOLE(key);
    return key;
}

/* `key` is from link_key_in. */
INLINE void link_write_under(struct link *link, struct link *next, uint64_t key)
{
    link->next = next;
    KEEP_AFTER(next, link->next);
    link->seal = (uintptr_t)next << 16 ^ key;
}

INLINE void link_write(struct link *link, struct link *next, uint16_t generation)
{
    link_write_under(link, next, link_key_in(link, generation));
}

/* Whether the seal fits the link, in any generation. */
INLINE bool link_is_sealed(const struct link *link)
{
    return (link->seal ^ link_key(link)) >> 16 == (uintptr_t)link->next;
}

/* True for a listed block, and for one in 65,536 of the others. It spares the first word, which programs often have
 * just written in part: reading that would stall. */
INLINE bool link_may_be_listed(const struct link *link, uint16_t generation)
{
    return unlikely((uint16_t)link->seal == (uint16_t)link_key_in(link, generation));
}

INLINE bool link_is_listed(const struct link *link, uint16_t generation)
{
    return link_may_be_listed(link, generation) && link_is_sealed(link);
}

INLINE struct link *link_follow(const struct link *link)
{
    if (unlikely(!link_is_sealed(link)))
        fatal(FAULT_LINK, link);
    return link->next;
}

/* Makes a listed block lead elsewhere, in the same generation. */
INLINE void link_point(struct link *link, struct link *next)
{
    link->seal ^= ((uintptr_t)link_follow(link) ^ (uintptr_t)next) << 16;
    link->next = next;
}

/* Takes the block off the front of its list, and gives the rest. */
INLINE struct link *link_take(struct link *link)
{
    struct link *next = link_follow(link);
    *link = (struct link){0};
    return next;
}
