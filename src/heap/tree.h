/* The index of free blocks for the exact policies: an AVL tree in which each node knows the largest size below it.
 * Ordered by size, with equal sizes chained at one node, its leftmost fit is the best fit. Ordered by address, its
 * leftmost fit is the first fit. Every operation takes O(log n) time and stack. */
#pragma once

#include "heap/block.h"

/* A free block as the tree sees it. All but the header is stored XORed with the key. */
struct OVERLAY node {
    _Atomic uint64_t header;
    uintptr_t twin;     /* the next block in the chain of this size */
    uintptr_t child[2]; /* in a chained block, child[0] is the block before it */
    uint64_t summary;   /* the subtree's largest size << 8 | its height; 0 in a chained block */
};

#define TREE_BLOCK_MIN (sizeof(struct node) + BLOCK_FOOTER)

_Static_assert(TREE_BLOCK_MIN % BLOCK_ALIGN == 0, "the smallest block is a valid size");

struct tree {
    uint64_t key;
    struct node *root;
    bool by_address;
    /* For bump allocation. While `top_end` is set, the free block that ends there is kept out of the tree and is
     * tried first. The first request that it cannot meet ends that. */
    struct block *top, *top_end;
};

/* Blocks have their headers written, and keep them while they are listed. */
void tree_insert(struct tree *tree, struct block *block);
void tree_remove(struct tree *tree, struct block *block);
/* NULL if no block is large enough. The block stays listed. */
struct block *tree_find(struct tree *tree, size_t size);
/* Bumps towards `end` from now on, or not at all if that is NULL. */
void tree_set_top_end(struct tree *tree, struct block *end);

/* As heap_check. Counts the tree's blocks off `unlisted`. */
const char *tree_check(const struct tree *tree, size_t *unlisted);
