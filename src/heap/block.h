/* A block of the boundary-tag heap.
 *
 *   in use:  | header | payload ...                   |
 *   free:    | header | next | prev | ...    | footer |
 *
 * A block starts 8 bytes before a multiple of 16 and its size, header included, is a multiple of 16. The header is
 * | checksum:22 | withheld:2 | size:36 | flags:4 |, and the footer repeats the size. Two free blocks never touch. */
#pragma once

#include "base/print.h"

#define BLOCK_ALIGN_SHIFT 4
#define BLOCK_ALIGN ((size_t)1 << BLOCK_ALIGN_SHIFT)
#define BLOCK_HEADER sizeof(uint64_t)
#define BLOCK_FOOTER sizeof(size_t)
#define BLOCK_MIN (sizeof(struct block) + BLOCK_FOOTER)
#define BLOCK_SIZE_BITS 40
#define BLOCK_MAX (((size_t)1 << BLOCK_SIZE_BITS) - BLOCK_ALIGN)

/* Words at the end of a block in use that its owner was never promised: see block_withhold. */
#define BLOCK_WITHHELD ((uint64_t)3 << BLOCK_SIZE_BITS)
#define BLOCK_CHECKSUM_SHIFT (BLOCK_SIZE_BITS + 2)

#define BLOCK_USED ((uint64_t)1)
#define BLOCK_PREV_FREE ((uint64_t)2)
#define BLOCK_MARKED ((uint64_t)4)  /* only during marking */
#define BLOCK_SAMPLED ((uint64_t)8) /* the profiler may have a record of it */

/* The names of misuse. `fatal` adds " at ADDRESS". */
#define FAULT_DOUBLE_FREE "double free"
#define FAULT_INTERIOR "invalid pointer, inside a block,"
#define FAULT_FOREIGN "invalid pointer, never allocated,"
#define FAULT_HEADER "block header overwritten"
#define FAULT_LINK "free-list link overwritten"

struct OVERLAY block {
    /* Only whoever may change the heap writes it, but a block's owner reads it at any time. */
    _Atomic uint64_t header;
    uintptr_t next, prev; /* see block_link */
};

_Static_assert(BLOCK_MIN % BLOCK_ALIGN == 0, "the smallest block is a valid size");

/* The size of a block with room for `request` bytes, which is at most PTRDIFF_MAX. */
INLINE size_t block_size_for(size_t request)
{
    return max_size(round_up(request + BLOCK_HEADER, BLOCK_ALIGN), BLOCK_MIN);
}

INLINE struct block *block_of(const void *payload)
{
    return (struct block *)((const char *)payload - BLOCK_HEADER);
}

INLINE void *block_payload(const struct block *block)
{
    return (char *)block + BLOCK_HEADER;
}

INLINE struct block *block_at(const struct block *block, size_t offset)
{
    return (struct block *)((const char *)block + offset);
}

INLINE uint64_t block_header(const struct block *block)
{
    return load_relaxed(&block->header);
}

INLINE size_t block_size(const struct block *block)
{
    return block_header(block) & BLOCK_MAX;
}

INLINE bool block_is_used(const struct block *block)
{
    return block_header(block) & BLOCK_USED;
}

INLINE struct block *block_after(const struct block *block)
{
    return block_at(block, block_size(block));
}

/* The footer of the block before this one, if that is free. */
INLINE size_t *block_footer_before(const struct block *block)
{
    return (size_t *)block - 1;
}

/* Its top bits cover the address, the sizes and BLOCK_USED: the other flags change without it. `key` is odd. */
INLINE uint64_t block_checksum(const struct block *block, uint64_t header, uint64_t key)
{
    return ((uintptr_t)block ^ (header & (BLOCK_WITHHELD | BLOCK_MAX | BLOCK_USED))) * key;
}

INLINE bool block_header_is_sound(const struct block *block, uint64_t header, uint64_t key)
{
    return !((header ^ block_checksum(block, header, key)) >> BLOCK_CHECKSUM_SHIFT);
}

INLINE void block_write(struct block *block, size_t size, uint64_t flags, uint64_t key)
{
    uint64_t checksum = block_checksum(block, size | flags, key) >> BLOCK_CHECKSUM_SHIFT;
    store_relaxed(&block->header, checksum << BLOCK_CHECKSUM_SHIFT | size | flags);
}

/* Makes a block in use report `usable` bytes, which is at most three words under what it has, until it is resized. */
INLINE void block_withhold(struct block *block, size_t usable, uint64_t key)
{
    uint64_t words = (block_size(block) - BLOCK_HEADER - usable) / sizeof(uint64_t);
    block_write(block, block_size(block), (block_header(block) & (BLOCK_ALIGN - 1)) | words << BLOCK_SIZE_BITS, key);
}

INLINE size_t block_usable(uint64_t header)
{
    return (header & BLOCK_MAX) - BLOCK_HEADER - ((header & BLOCK_WITHHELD) >> BLOCK_SIZE_BITS) * sizeof(uint64_t);
}

INLINE bool block_is_soundly_free(const struct block *block, uint64_t key)
{
    return block_header_is_sound(block, block_header(block), key) && !block_is_used(block);
}

/* Any flag but BLOCK_USED. */
INLINE void block_set_flag(struct block *block, uint64_t flag, bool value)
{
    store_relaxed(&block->header, (block_header(block) & ~flag) | (value ? flag : 0));
}

/* A header that merging swallows must not pass for a block again. */
INLINE void block_wipe(struct block *block)
{
    store_relaxed(&block->header, 0);
}

/* Links between free blocks are stored XORed with the key. */
INLINE uintptr_t block_link(const struct block *block, uint64_t key)
{
    return (uintptr_t)block ^ key;
}

/* Whether a link may be followed: overwritten, it all but never decodes to NULL or to a block's kind of address. */
INLINE bool block_link_is_plausible(uintptr_t link, uint64_t key)
{
    uintptr_t address = link ^ key;
    return ((address & (~(uintptr_t)0 << 48 | (BLOCK_ALIGN - 1))) == BLOCK_HEADER) | !address;
}

INLINE struct block *block_follow(const struct block *from, uintptr_t link, uint64_t key)
{
    if (unlikely(!block_link_is_plausible(link, key)))
        fatal(FAULT_LINK, block_payload(from));
    return (struct block *)(link ^ key);
}

/* Bytes from `block` to the first place in it where a payload is aligned and what is skipped can be a block. */
INLINE size_t block_lead(const struct block *block, size_t alignment, size_t block_min)
{
    size_t lead = -(uintptr_t)block_payload(block) & (alignment - 1);
    return lead && lead < block_min ? lead + alignment : lead;
}
