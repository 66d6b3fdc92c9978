/* Every placement is compared with what a scan of all the blocks says that the policy should choose. */
#include "heap/heap.h"
#include "support.h"

#define CHUNK (256 * KIB)
#define CHUNKS 8

static _Alignas(16) char memory[CHUNKS][CHUNK];
static struct block *heads[BINS_MAX];
static struct heap heap;
static struct chunk *bumping; /* the model's own idea of where the top is */

static struct block *model_place(enum policy policy, size_t size)
{
    struct block *first = NULL, *best = NULL, *top = NULL;
    for (struct chunk *chunk = heap.chunks; chunk; chunk = chunk->next) {
        for (struct block *block = chunk_first(chunk); block_size(block); block = block_after(block)) {
            if (block_is_used(block) || block_size(block) < size)
                continue;
            first = !first || block < first ? block : first;
            best = !best || block_size(block) < block_size(best) ? block : best;
            top = chunk == bumping && !block_size(block_after(block)) ? block : top;
        }
    }
    if (!top)
        bumping = NULL;
    return policy == POLICY_BUMP && top ? top : policy == POLICY_BUMP || policy == POLICY_FIRST ? first : best;
}

static void assert_placed_as_the_model_says(enum policy policy, const struct block *found, size_t size)
{
    const struct block *wanted = model_place(policy, size);
    if (policy == POLICY_FIRST || policy == POLICY_BUMP || !wanted) {
        assert_ptr_equal(found, wanted);
    } else if (policy == POLICY_BEST) {
        assert_int_equal(block_size(found), block_size(wanted));
    } else if (bins_index(&heap.bins, block_size(wanted)) > bins_index(&heap.bins, size) || size < KIB) {
        /* A fit that is in the request's own bin, but not at its head, may be passed over. */
        assert_int_equal(bins_index(&heap.bins, block_size(found)), bins_index(&heap.bins, block_size(wanted)));
    }
}

static void run(enum policy policy, uint64_t seed, unsigned size_bits)
{
    struct block *slots[1000] = {0};
    size_t chunks = 0;
    for (size_t i = 0; i < BINS_MAX; i++)
        heads[i] = NULL;
    heap_init(&heap, policy, heads, BINS_MAX, 0x9d2c5680a3f1b7c5);
    for (int step = 0; step < 20000; step++) {
        struct block **slot = &slots[random_next(&seed) % COUNT_OF(slots)];
        if (step % 16 == 0)
            assert_null(heap_check(&heap)); /* which checks order and balance */
        if (*slot) {
            heap_free(&heap, *slot);
            *slot = NULL;
            continue;
        }
        size_t size = heap_size_for(&heap, random_size(&seed, size_bits));
        struct block *found = heap_find(&heap, size, BLOCK_ALIGN);
        assert_placed_as_the_model_says(policy, found, size);
        if (!found) {
            assert_true(chunks < CHUNKS);
            bumping = (struct chunk *)memory[chunks++ * 3 % CHUNKS];
            found = heap_add_chunk(&heap, bumping, CHUNK);
        }
        *slot = heap_carve(&heap, found, 0, size);
    }
}

static void run_seeds(enum policy policy)
{
    for (uint64_t seed = 1; seed <= 6; seed++)
        run(policy, seed, seed % 2 ? 14 : 8);
}

TEST(segregated_takes_from_the_bin_of_the_best_fit)
{
    run_seeds(POLICY_SEGREGATED);
}

TEST(best_takes_the_smallest_block_that_fits)
{
    run_seeds(POLICY_BEST);
}

TEST(first_takes_the_lowest_block_that_fits)
{
    run_seeds(POLICY_FIRST);
}

TEST(bump_takes_the_top_until_it_ends_and_then_the_first_fit)
{
    run_seeds(POLICY_BUMP);
}

static size_t height(const struct node *node)
{
    if (!node)
        return 0;
    return 1 + max_size(height((void *)(node->child[0] ^ heap.key)), height((void *)(node->child[1] ^ heap.key)));
}

TEST(the_tree_stays_low_when_blocks_come_in_order)
{
    for (enum policy policy = POLICY_BEST; policy <= POLICY_FIRST; policy++) {
        struct block *holes[400];
        heap_init(&heap, policy, NULL, 0, 0x9d2c5680a3f1b7c5);
        heap_add_chunk(&heap, memory, sizeof memory);
        for (size_t i = 0; i < COUNT_OF(holes); i++) {
            holes[i] = heap_carve(&heap, heap_find(&heap, 48 + 16 * i, BLOCK_ALIGN), 0, 48 + 16 * i);
            heap_carve(&heap, heap_find(&heap, 48, BLOCK_ALIGN), 0, 48);
        }
        for (size_t i = 0; i < COUNT_OF(holes); i++)
            heap_free(&heap, holes[i]);
        assert_in_range(height(heap.tree.root), 9, 12);
    }
}
