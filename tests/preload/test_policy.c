/* MYMALLOC_POLICY decides where malloc places a block. */
#include "served.h"
#include "support.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static bool policy_is(const char *name)
{
    const char *policy = getenv("MYMALLOC_POLICY");
    return strcmp(policy ? policy : "segregated", name) == 0;
}

TEST(a_small_block_goes_where_the_policy_says)
{
    char *blocks[300];
    /* The first ones fill the holes that start-up left. */
    for (size_t i = 0; i < 300; i++)
        blocks[i] = malloc(200);
    char *low_and_large = blocks[280], *high_and_small = blocks[290];
    free(blocks[290]);
    free(blocks[280]);
    free(blocks[281]);
    char *block = malloc(200);
    if (policy_is("best"))
        assert_ptr_equal(block, high_and_small);
    else if (policy_is("first"))
        assert_ptr_equal(block, low_and_large);
    else if (policy_is("bump"))
        assert_ptr_equal(block, blocks[299] + 208);
    else
        assert_ptr_equal(block, blocks[281]);
}

static void *shared[256];

static void *swap_blocks(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    for (int step = 0; step < 100000; step++)
        free(__atomic_exchange_n(&shared[random_next(&seed) % 256], malloc(random_size(&seed, 14)), __ATOMIC_ACQ_REL));
    return NULL;
}

static void swap_and_check(size_t seed)
{
    swap_blocks((void *)seed);
    require(served_check() == 0);
}

TEST(threads_and_fork_work_under_the_policy)
{
    pthread_t threads[4];
    for (uintptr_t i = 0; i < 4; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, swap_blocks, (void *)i), 0);
    for (size_t seed = 10; seed < 15; seed++)
        assert_child_succeeds(swap_and_check, seed);
    for (size_t i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(served_check(), 0);
}
