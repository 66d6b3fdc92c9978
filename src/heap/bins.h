/* The index of free blocks: a doubly linked list for each range of sizes, and two levels of bitmaps over the lists.
 * Every operation takes constant time, except a search of the last bin, which holds all larger sizes. */
#ifndef MYMALLOC_BINS_H
#define MYMALLOC_BINS_H

#include "base/print.h"
#include "heap/block.h"

/* 32 bins for each doubling: exact below 1 KiB, and a fit within 3% of the best above. */
#define BINS_SUB_SHIFT 5
/* Enough to tell sizes apart up to 512 MiB. */
#define BINS_MAX 704

struct bins {
    uint64_t key; /* links are stored XORed with it */
    struct block **heads;
    size_t last;
    size_t blocks;                  /* in all the lists */
    uint64_t filled_words;          /* a bit for each word of `filled` that is not zero */
    uint64_t filled[BINS_MAX / 64]; /* a bit for each bin that is not empty */
};

/* `heads` has `count` entries, at most BINS_MAX, all NULL. */
void bins_init(struct bins *bins, struct block **heads, size_t count, uint64_t key);
/* A block with room for `size` bytes at bins_lead(block, alignment), or NULL. It stays listed. */
struct block *bins_find_aligned(const struct bins *bins, size_t size, size_t alignment);
struct block *bins_find_in_last(const struct bins *bins, size_t size);

/* Bytes from `block` to the first place in it where a payload is aligned and what is skipped can be a block. */
INLINE size_t bins_lead(const struct block *block, size_t alignment)
{
    size_t lead = -(uintptr_t)block_payload(block) & (alignment - 1);
    return lead && lead < BLOCK_MIN ? lead + alignment : lead;
}

INLINE size_t bins_index(const struct bins *bins, size_t size)
{
    return min_size(size_rank(size, BLOCK_ALIGN_SHIFT, BINS_SUB_SHIFT), bins->last);
}

INLINE uintptr_t bins_link(const struct bins *bins, const struct block *block)
{
    return (uintptr_t)block ^ bins->key;
}

/* Whether a link may be followed: overwritten, it all but never decodes to NULL or to a block's kind of address. */
INLINE bool bins_link_is_plausible(const struct bins *bins, uintptr_t link)
{
    uintptr_t address = link ^ bins->key;
    return ((address & (~(uintptr_t)0 << 48 | (BLOCK_ALIGN - 1))) == BLOCK_HEADER) | !address;
}

INLINE struct block *bins_follow(const struct bins *bins, const struct block *from, uintptr_t link)
{
    if (unlikely(!bins_link_is_plausible(bins, link)))
        fatal("free-list link overwritten", block_payload(from));
    return (struct block *)(link ^ bins->key);
}

INLINE void bins_insert(struct bins *bins, struct block *block, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *head = bins->heads[index];
    block->next = bins_link(bins, head);
    block->prev = bins_link(bins, NULL);
    if (head)
        head->prev = bins_link(bins, block);
    bins->heads[index] = block;
    bins->blocks++;
    bins->filled[index / 64] |= (uint64_t)1 << index % 64;
    bins->filled_words |= (uint64_t)1 << index / 64;
}

INLINE void bins_remove(struct bins *bins, struct block *block, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *next = bins_follow(bins, block, block->next);
    struct block *prev = bins_follow(bins, block, block->prev);
    uintptr_t link = bins_link(bins, block);
    if (unlikely((next && next->prev != link) || (prev ? prev->next != link : bins->heads[index] != block)))
        fatal("free-list link overwritten", block_payload(block));
    bins->blocks--;
    if (next)
        next->prev = block->prev;
    if (prev) {
        prev->next = block->next;
        return;
    }
    bins->heads[index] = next;
    bins->filled[index / 64] &= ~((uint64_t)!next << index % 64);
    bins->filled_words &= ~((uint64_t)!bins->filled[index / 64] << index / 64);
}

/* The first bin after `index` that is not empty, or 0, which no block is small enough for. */
INLINE size_t bins_next_filled(const struct bins *bins, size_t index)
{
    size_t word = index / 64;
    uint64_t later = bins->filled[word] & ~(uint64_t)1 << index % 64;
    if (!later) {
        uint64_t words = bins->filled_words & ~(uint64_t)1 << word;
        if (!words)
            return 0;
        word = (size_t)__builtin_ctzl(words);
        later = bins->filled[word];
    }
    return word * 64 + (size_t)__builtin_ctzl(later);
}

/* A block of at least `size` bytes from the lowest bin that surely has one, or NULL. It stays listed. */
INLINE struct block *bins_find(const struct bins *bins, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *head = bins->heads[index];
    /* Without this look, a block just freed would never serve its own size again. */
    if (head && block_size(head) >= size)
        return head;
    if (unlikely(index == bins->last))
        return bins_find_in_last(bins, size);
    return bins->heads[bins_next_filled(bins, index)];
}

#endif
