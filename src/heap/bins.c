#include "heap/bins.h"

/* Blocks that an aligned search looks at, in one bin and in all, before it settles for one that is sure to fit. */
#define BINS_LOOKS_PER_BIN 4
#define BINS_LOOKS 24

NOINLINE struct block *bins_find_in_last(const struct bins *bins, size_t size)
{
    struct block *block = bins->heads[bins->last];
    while (block && block_size(block) < size)
        block = block_follow(block, block->next, bins->key);
    return block;
}

struct block *bins_find_aligned(struct bins *bins, size_t size, size_t alignment)
{
    /* A hole left by an aligned block fits the next one exactly, so small candidates come first. */
    size_t looks = 0;
    for (size_t index = bins_index(bins, size); index && looks < BINS_LOOKS; index = bins_next_filled(bins, index)) {
        struct block *block = bins->heads[index];
        for (size_t depth = 0; block && depth < BINS_LOOKS_PER_BIN; depth++, looks++) {
            if (block_lead(block, alignment, BLOCK_MIN) + size <= block_size(block))
                return block;
            block = block_follow(block, block->next, bins->key);
        }
    }
    return bins_find(bins, size + alignment + BLOCK_MIN);
}

static const char *bins_check_one(const struct bins *bins, size_t index, size_t *unlisted)
{
    if ((bins->filled[index / 64] >> index % 64 & 1) != (bins->heads[index] != NULL) ||
        (bins->filled_words >> index / 64 & 1) != (bins->filled[index / 64] != 0))
        return "a bitmap disagrees with its bin";
    const struct block *prev = NULL;
    for (const struct block *block = bins->heads[index]; block; block = block_follow(block, block->next, bins->key)) {
        if (!(*unlisted)-- || !block_is_soundly_free(block, bins->key))
            return "a bin holds a block that is not free";
        if (bins_index(bins, block_size(block)) != index)
            return "a block is in the wrong bin";
        if (block->prev != block_link(prev, bins->key) || !block_link_is_plausible(block->next, bins->key))
            return "a free-list link is wrong";
        prev = block;
    }
    return NULL;
}

const char *bins_check(const struct bins *bins, size_t *unlisted)
{
    const char *fault = NULL;
    for (size_t index = 0; index <= bins->last && !fault; index++)
        fault = bins_check_one(bins, index, unlisted);
    return fault;
}
