#include "heap/bins.h"

/* Blocks that an aligned search looks at, in one bin and in all, before it settles for one that is sure to fit. */
#define BINS_LOOKS_PER_BIN 4
#define BINS_LOOKS 24

void bins_init(struct bins *bins, struct block **heads, size_t count, uint64_t key)
{
    *bins = (struct bins){.key = key, .heads = heads, .last = count - 1};
}

NOINLINE struct block *bins_find_in_last(const struct bins *bins, size_t size)
{
    struct block *block = bins->heads[bins->last];
    while (block && block_size(block) < size)
        block = bins_follow(bins, block, block->next);
    return block;
}

struct block *bins_find_aligned(const struct bins *bins, size_t size, size_t alignment)
{
    /* A hole left by an aligned block fits the next one exactly, so small candidates come first. */
    size_t looks = 0;
    for (size_t index = bins_index(bins, size); index && looks < BINS_LOOKS; index = bins_next_filled(bins, index)) {
        struct block *block = bins->heads[index];
        for (size_t depth = 0; block && depth < BINS_LOOKS_PER_BIN; depth++, looks++) {
            if (bins_lead(block, alignment) + size <= block_size(block))
                return block;
            block = bins_follow(bins, block, block->next);
        }
    }
    return bins_find(bins, size + alignment + BLOCK_MIN);
}
