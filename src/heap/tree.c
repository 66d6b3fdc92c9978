#include "heap/tree.h"

enum { LEFT, RIGHT };

#define NODE_HEIGHT_BITS 8

static struct block *node_block(const struct node *node)
{
    return (struct block *)node;
}

static size_t node_size(const struct node *node)
{
    return block_size(node_block(node));
}

static uintptr_t node_link(const struct tree *tree, const struct node *node)
{
    return block_link(node_block(node), tree->key);
}

static struct node *node_follow(const struct tree *tree, const struct node *from, uintptr_t link)
{
    return (struct node *)block_follow(node_block(from), link, tree->key);
}

static struct node *node_child(const struct tree *tree, const struct node *node, int side)
{
    return node_follow(tree, node, node->child[side]);
}

static size_t node_height(const struct tree *tree, const struct node *node)
{
    return node ? (uint8_t)(node->summary ^ tree->key) : 0;
}

static size_t node_largest(const struct tree *tree, const struct node *node)
{
    return node ? (node->summary ^ tree->key) >> NODE_HEIGHT_BITS : 0;
}

static size_t node_order(const struct tree *tree, const struct node *node)
{
    return tree->by_address ? (uintptr_t)node : node_size(node);
}

static uint64_t node_summary(const struct tree *tree, const struct node *node, const struct node *one,
                             const struct node *other)
{
    size_t largest = max_size(node_size(node), max_size(node_largest(tree, one), node_largest(tree, other)));
    return (largest << NODE_HEIGHT_BITS | (max_size(node_height(tree, one), node_height(tree, other)) + 1)) ^ tree->key;
}

/* Gives `node` the child `near` on `side`, and `far` on the other. */
INLINE struct node *node_join(const struct tree *tree, struct node *node, int side, const struct node *near,
                              const struct node *far)
{
    node->child[side] = node_link(tree, near);
    node->child[!side] = node_link(tree, far);
    node->summary = node_summary(tree, node, near, far);
    return node;
}

/* Joins as above, where `tall` is two levels higher than `low`. Gives the subtree's new root. */
static struct node *node_rotate(const struct tree *tree, struct node *node, int side, struct node *tall,
                                const struct node *low)
{
    struct node *outer = node_child(tree, tall, side), *inner = node_child(tree, tall, !side);
    if (!inner || node_height(tree, outer) >= node_height(tree, inner))
        return node_join(tree, tall, side, outer, node_join(tree, node, side, inner, low));
    node_join(tree, tall, side, outer, node_child(tree, inner, side));
    node_join(tree, node, side, node_child(tree, inner, !side), low);
    return node_join(tree, inner, side, tall, node);
}

/* Replaces one child with a subtree whose height differs by at most one, and restores the balance. */
static struct node *node_replace_child(const struct tree *tree, struct node *node, int side, struct node *near)
{
    struct node *far = node_child(tree, node, !side);
    if (near && node_height(tree, near) > node_height(tree, far) + 1)
        return node_rotate(tree, node, side, near, far);
    if (far && node_height(tree, far) > node_height(tree, near) + 1)
        return node_rotate(tree, node, !side, far, near);
    return node_join(tree, node, side, near, far);
}

/* Makes `after` follow `before` in a chain. */
static void node_chain(const struct tree *tree, struct node *before, struct node *after)
{
    before->twin = node_link(tree, after);
    if (after)
        after->child[LEFT] = node_link(tree, before);
}

static struct node *node_insert(const struct tree *tree, struct node *root, struct node *node)
{
    if (!root)
        return node;
    if (node_order(tree, node) == node_order(tree, root)) {
        node->summary = tree->key;
        node_chain(tree, node, node_follow(tree, root, root->twin));
        node_chain(tree, root, node);
        return root;
    }
    int side = node_order(tree, node) > node_order(tree, root);
    return node_replace_child(tree, root, side, node_insert(tree, node_child(tree, root, side), node));
}

static struct node *node_remove_first(const struct tree *tree, struct node *root, struct node **first)
{
    struct node *left = node_child(tree, root, LEFT);
    if (left)
        return node_replace_child(tree, root, LEFT, node_remove_first(tree, left, first));
    *first = root;
    return node_child(tree, root, RIGHT);
}

static struct node *node_remove(const struct tree *tree, struct node *root, const struct node *node)
{
    if (!root)
        fatal(FAULT_LINK, block_payload(node_block(node)));
    if (root != node) {
        int side = node_order(tree, node) > node_order(tree, root);
        return node_replace_child(tree, root, side, node_remove(tree, node_child(tree, root, side), node));
    }
    struct node *left = node_child(tree, node, LEFT), *right = node_child(tree, node, RIGHT);
    struct node *heir = node_follow(tree, node, node->twin);
    if (!heir && !right)
        return left;
    if (!heir)
        right = node_remove_first(tree, right, &heir);
    heir->child[LEFT] = node_link(tree, left);
    return node_replace_child(tree, heir, RIGHT, right);
}

void tree_insert(struct tree *tree, struct block *block)
{
    struct node *node = node_join(tree, (struct node *)block, LEFT, NULL, NULL);
    node->twin = node_link(tree, NULL);
    if (block_after(block) == tree->top_end)
        tree->top = block;
    else
        tree->root = node_insert(tree, tree->root, node);
}

void tree_remove(struct tree *tree, struct block *block)
{
    struct node *node = (struct node *)block;
    struct node *twin = node_follow(tree, node, node->twin);
    struct node *before = node_height(tree, node) ? NULL : node_child(tree, node, LEFT);
    if ((twin && twin->child[LEFT] != node_link(tree, node)) || (before && before->twin != node_link(tree, node)))
        fatal(FAULT_LINK, block_payload(block));
    if (block == tree->top)
        tree->top = NULL;
    else if (before)
        node_chain(tree, before, twin);
    else
        tree->root = node_remove(tree, tree->root, node);
}

void tree_set_top_end(struct tree *tree, struct block *end)
{
    struct block *top = tree->top;
    tree->top = NULL;
    tree->top_end = end;
    if (top)
        tree_insert(tree, top);
}

struct block *tree_find(struct tree *tree, size_t size)
{
    if (tree->top && block_size(tree->top) >= size)
        return tree->top;
    tree_set_top_end(tree, NULL);
    struct node *node = tree->root;
    while (node_largest(tree, node) >= size) {
        struct node *left = node_child(tree, node, LEFT);
        if (node_largest(tree, left) < size && node_size(node) >= size) {
            /* A chained block leaves without touching the tree. */
            struct node *twin = node_follow(tree, node, node->twin);
            return node_block(twin ? twin : node);
        }
        node = node_largest(tree, left) >= size ? left : node_child(tree, node, RIGHT);
    }
    return NULL;
}

static bool node_is_sound(const struct tree *tree, const struct node *node, size_t *unlisted)
{
    return (*unlisted)-- && block_is_soundly_free(node_block(node), tree->key) &&
           block_link_is_plausible(node->twin, tree->key) && block_link_is_plausible(node->child[LEFT], tree->key) &&
           block_link_is_plausible(node->child[RIGHT], tree->key);
}

/* Every order in the subtree lies between `low` and `high`. */
static const char *node_check(const struct tree *tree, const struct node *node, size_t low, size_t high,
                              size_t *unlisted)
{
    if (!node)
        return NULL;
    if (!node_is_sound(tree, node, unlisted))
        return "a node of the tree is damaged";
    if (node_order(tree, node) <= low || node_order(tree, node) >= high)
        return "the tree is out of order";
    const struct node *left = node_child(tree, node, LEFT), *right = node_child(tree, node, RIGHT);
    if (node->summary != node_summary(tree, node, left, right))
        return "a node is wrong about its subtree";
    if (node_height(tree, left) > node_height(tree, right) + 1 ||
        node_height(tree, right) > node_height(tree, left) + 1)
        return "the tree is out of balance";
    for (const struct node *before = node, *twin; (twin = node_follow(tree, before, before->twin)); before = twin)
        if (!node_is_sound(tree, twin, unlisted) || node_order(tree, twin) != node_order(tree, node) ||
            node_height(tree, twin) || node_child(tree, twin, LEFT) != before)
            return "a chain of equal sizes is damaged";
    const char *fault = node_check(tree, left, low, node_order(tree, node), unlisted);
    return fault ? fault : node_check(tree, right, node_order(tree, node), high, unlisted);
}

const char *tree_check(const struct tree *tree, size_t *unlisted)
{
    if (tree->top &&
        (!node_is_sound(tree, (struct node *)tree->top, unlisted) || block_after(tree->top) != tree->top_end))
        return "the top block is damaged";
    return node_check(tree, tree->root, 0, SIZE_MAX, unlisted);
}
