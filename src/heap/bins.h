/* The index of free blocks: a doubly linked list for each range of sizes, and two levels of bitmaps over the lists.
 * Every operation takes constant time, except a search of the last bin, which holds all larger sizes. */
#pragma once

#include "heap/block.h"

/* 32 bins for each doubling: exact below 1 KiB, and a fit within 3% of the best above. */
#define BINS_SUB_SHIFT 5
/* Enough to tell sizes apart up to 512 MiB. */
#define BINS_MAX 704

struct bins {
    uint64_t key;
    struct block **heads;
    size_t last;
    size_t found;                   /* the bin that the latest search for a plain fit ended in */
    uint64_t filled_words;          /* a bit for each word of `filled` that is not zero */
    uint64_t filled[BINS_MAX / 64]; /* a bit for each bin that is not empty */
};

/* A block with room for `size` bytes at its block_lead, or NULL. It stays listed. */
struct block *bins_find_aligned(struct bins *bins, size_t size, size_t alignment);
struct block *bins_find_in_last(const struct bins *bins, size_t size);
/* As heap_check. Counts the listed blocks off `unlisted`. */
const char *bins_check(const struct bins *bins, size_t *unlisted);

INLINE size_t bins_index(const struct bins *bins, size_t size)
{
    return min_size(size_rank(size, BLOCK_ALIGN_SHIFT, BINS_SUB_SHIFT), bins->last);
}

INLINE void bins_insert(struct bins *bins, struct block *block, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *head = bins->heads[index];
    block->next = block_link(head, bins->key);
    block->prev = block_link(NULL, bins->key);
    if (head)
        head->prev = block_link(block, bins->key);
    bins->heads[index] = block;
    bins->filled[index / 64] |= (uint64_t)1 << index % 64;
    bins->filled_words |= (uint64_t)1 << index / 64;
}

INLINE void bins_remove(struct bins *bins, struct block *block, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *next = block_follow(block, block->next, bins->key);
    struct block *prev = block_follow(block, block->prev, bins->key);
    uintptr_t link = block_link(block, bins->key);
    if (unlikely((next && next->prev != link) || (prev ? prev->next != link : bins->heads[index] != block)))
        fatal(FAULT_LINK, block_payload(block));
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

/* If `block` was just found and its `rest` belongs in the same bin, puts that in its place. Cutting a run of blocks
 * from a large one then never waits for a header that is still on its way to the cache. */
INLINE bool bins_pass_on(struct bins *bins, struct block *block, struct block *rest, size_t rest_size)
{
    size_t index = bins->found;
    if (bins->heads[index] != block || bins_index(bins, rest_size) != index)
        return false;
    struct block *next = block_follow(block, block->next, bins->key);
    if (unlikely(block->prev != block_link(NULL, bins->key) || (next && next->prev != block_link(block, bins->key))))
        fatal(FAULT_LINK, block_payload(block));
    rest->next = block->next;
    rest->prev = block->prev;
    if (next)
        next->prev = block_link(rest, bins->key);
    bins->heads[bins->found] = rest;
    return true;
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
INLINE struct block *bins_find(struct bins *bins, size_t size)
{
    size_t index = bins_index(bins, size);
    struct block *head = bins->heads[index];
    /* Without this look, a block just freed would never serve its own size again. */
    if (head && block_size(head) >= size)
        return head;
    if (unlikely(index == bins->last))
        return bins_find_in_last(bins, size);
    bins->found = bins_next_filled(bins, index);
    return bins->heads[bins->found];
}
