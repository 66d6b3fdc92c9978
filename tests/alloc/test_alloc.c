#include "alloc/alloc.h"
#include "alloc/process.h"
#include "inspect/stats/census.h"
#include "support.h"
#include "tasks.h"

#include <pthread.h>

struct slot {
    pthread_mutex_t mutex;
    char *block;
    size_t size;
    uint64_t tag;
};

static struct slot slots[3000];

__attribute__((constructor)) static void start(void)
{
    process_start();
}

static size_t bytes_in_use(void)
{
    struct census sum = {0};
    for (size_t index = 0, count = census_begin(); index < count; index++)
        census_add_arena(&sum, index);
    return sum.in_use;
}

static void random_step(uint64_t *seed, struct slot *slot)
{
    uint64_t choice = random_next(seed);
    size_t size = random_size(seed, choice % 512 == 0 ? 22 : choice % 8 == 0 ? 16 : 10);
    choice >>= 16;
    require(pattern_holds(slot->block, slot->size, slot->tag));
    if (slot->block && choice % 3) {
        alloc_free_fast(slot->block);
        slot->block = NULL;
        slot->size = 0;
        return;
    }
    if (slot->block) {
        slot->block = alloc_resize(slot->block, size);
        require(slot->block && pattern_holds(slot->block, min_size(size, slot->size), slot->tag));
    } else if (choice % 4 == 0) {
        slot->block = alloc_zeroed(size);
        require(slot->block && all_zero(slot->block, size));
    } else if (choice % 16 == 1) {
        size_t alignment = (size_t)1 << random_next(seed) % 18;
        slot->block = alloc_aligned(size, alignment);
        require(slot->block && (uintptr_t)slot->block % alignment == 0);
    } else {
        slot->block = alloc_fast(size);
    }
    slot->size = locate(slot->block).usable;
    require(slot->size >= size && (uintptr_t)slot->block % 16 == 0);
    pattern_fill(slot->block, slot->size, slot->tag = choice);
}

static void *random_steps(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    for (int step = 0; step < 100000; step++) {
        struct slot *slot = &slots[random_next(&seed) % COUNT_OF(slots)];
        pthread_mutex_lock(&slot->mutex);
        random_step(&seed, slot);
        pthread_mutex_unlock(&slot->mutex);
        if (step % 5000 == 0)
            require(!census_check());
        if (step % 30000 == 0)
            alloc_trim();
    }
    return NULL;
}

static void free_all(void)
{
    for (struct slot *slot = slots; slot < slots + COUNT_OF(slots); slot++) {
        assert_true(pattern_holds(slot->block, slot->size, slot->tag));
        alloc_free_fast(slot->block);
        slot->block = NULL;
        slot->size = 0;
    }
    assert_null(census_check());
    /* Only this thread's cache is left. */
    assert_in_range(bytes_in_use(), 0, sizeof(struct cache) + 256);
}

TEST(random_operations_agree_with_a_model_and_lose_nothing)
{
    for (uintptr_t seed = 1; seed <= 3; seed++) {
        random_steps((void *)seed);
        free_all();
    }
}

TEST(threads_that_share_their_blocks_agree_with_a_model_and_lose_nothing)
{
    pthread_t threads[6];
    for (uintptr_t i = 0; i < COUNT_OF(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, random_steps, (void *)(i + 10)), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    free_all();
}

static bool is_served_by_slabs(size_t size)
{
    void *blocks[20];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = alloc_fast(size);
    bool small = locate(blocks[COUNT_OF(blocks) - 1]).kind == KIND_SMALL;
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        alloc_free_fast(blocks[i]);
    return small;
}

/* A peak counts whether or not it is touched, and this one outweighs what the other tests have left behind. */
static void churn_between_peaks(size_t size)
{
    require(alloc_slow(512 * MIB));
    require(!is_served_by_slabs(size));
    for (size_t bytes = 0; bytes < 2048 * MIB; bytes += size)
        alloc_free_fast(alloc_fast(size));
    require(is_served_by_slabs(size));
    require(alloc_slow(512 * MIB));
    require(!is_served_by_slabs(size - 2 * BLOCK_ALIGN));
}

TEST(the_larger_small_sizes_get_slabs_only_while_they_have_churned_more_than_the_peak)
{
    assert_child_succeeds(churn_between_peaks, SMALL_MAX - BLOCK_ALIGN);
}

TEST(a_block_that_grows_in_tiny_steps_is_seldom_resized_and_has_little_slack)
{
    size_t resizes = 0, usable = 0;
    void *block = alloc_slow(2000);
    for (size_t size = 2000; size < 200000; size += 8) {
        block = alloc_resize(block, size);
        resizes += locate(block).usable != usable;
        usable = locate(block).usable;
        assert_in_range(usable, size, 2 * size);
    }
    assert_in_range(resizes, 1, 1000);
    assert_in_range(usable, 0, 210000);
    alloc_free_fast(block);
}
