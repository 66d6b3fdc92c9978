#include "base/base.h"
#include "mymalloc.h"
#include "support.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define for_each_policy(policy) \
    for (mymalloc_policy policy = MYMALLOC_SEGREGATED; (policy) <= MYMALLOC_BUMP; (policy)++)

static char buffer[MIB];

static mymalloc_heap_statistics stats(const mymalloc_heap *heap)
{
    mymalloc_heap_statistics statistics;
    mymalloc_heap_stats(heap, &statistics, sizeof statistics);
    return statistics;
}

TEST(a_buffer_of_4096_bytes_serves_3000_at_any_alignment_and_is_not_overrun)
{
    for_each_policy (policy) {
        for (size_t offset = 1; offset <= 32; offset++) {
            memset(buffer, 0, 8192);
            mymalloc_heap *heap = mymalloc_heap_in(buffer + offset, 4096, policy);
            void *whole = mymalloc_heap_alloc(heap, 3000);
            assert_non_null(whole);
            mymalloc_heap_free(heap, whole);
            size_t served = 0;
            for (char *block; (block = mymalloc_heap_alloc(heap, 100)); served += 100)
                assert_int_equal((uintptr_t)memset(block, 1, 100) % 16, 0);
            assert_int_equal(errno, ENOMEM);
            assert_true(served >= 3000);
            assert_int_equal(mymalloc_heap_check(heap), 0);
            assert_true(all_zero(buffer, offset) && all_zero(buffer + offset + 4096, 4000));
        }
    }
}

TEST(a_small_buffer_either_works_or_gives_enomem)
{
    for_each_policy (policy) {
        for (size_t size = 0; size < 600; size++) {
            memset(buffer, 0, 1024);
            errno = 0;
            mymalloc_heap *heap = mymalloc_heap_in(buffer + 3, size, policy);
            assert_true(heap ? mymalloc_heap_alloc(heap, 8) != NULL : errno == ENOMEM && size < 400);
            assert_true(all_zero(buffer + 3 + size, 400));
        }
    }
}

#define assert_fails(call, error)       \
    do {                                \
        errno = 0;                      \
        assert_null(call);              \
        assert_int_equal(errno, error); \
    } while (0)

TEST(bad_arguments_give_null_and_an_errno)
{
    mymalloc_heap *heap = mymalloc_heap_new(MYMALLOC_BEST_FIT);
    char *block = mymalloc_heap_alloc(heap, 10);
    assert_fails(mymalloc_heap_new((mymalloc_policy)4), EINVAL);
    assert_fails(mymalloc_heap_in(NULL, 4096, MYMALLOC_BUMP), EINVAL);
    assert_fails(mymalloc_heap_in(buffer, SIZE_MAX, MYMALLOC_BUMP), EINVAL);
    assert_fails(mymalloc_heap_aligned_alloc(heap, 24, 8), EINVAL);
    assert_fails(mymalloc_heap_aligned_alloc(heap, (size_t)1 << 63, 8), ENOMEM);
    assert_fails(mymalloc_heap_alloc(heap, SIZE_MAX), ENOMEM);
    assert_fails(mymalloc_heap_realloc(heap, block, SIZE_MAX - 3), ENOMEM);
    assert_int_equal(stats(heap).blocks_in_use, 1);
    assert_null(mymalloc_heap_realloc(heap, block, 0));
    assert_int_equal(stats(heap).in_use, 0);
    mymalloc_heap_destroy(heap);
}

static void exercise(mymalloc_heap *heap, uint64_t seed)
{
    struct {
        char *block;
        size_t size;
    } slots[500] = {0};
    for (int step = 0; step < 20000; step++) {
        size_t index = random_next(&seed) % COUNT_OF(slots), size = random_size(&seed, 16);
        size_t alignment = (size_t)1 << random_next(&seed) % 13;
        char *block = slots[index].block;
        if (block && step % 2) {
            assert_true(pattern_holds(block, slots[index].size, index));
            mymalloc_heap_free(heap, block);
            block = NULL;
            size = 0;
        } else if (step % 5 || block) {
            if (!(block = mymalloc_heap_realloc(heap, block, size)))
                continue;
            assert_true(pattern_holds(block, min_size(size, slots[index].size), index));
        } else {
            if (!(block = mymalloc_heap_aligned_alloc(heap, alignment, size)))
                continue;
            assert_int_equal((uintptr_t)block % alignment, 0);
        }
        pattern_fill(slots[index].block = block, slots[index].size = size, index);
        if (step % 100 == 0)
            assert_int_equal(mymalloc_heap_check(heap), 0);
    }
    for (size_t i = 0; i < COUNT_OF(slots); i++)
        mymalloc_heap_free(heap, slots[i].block);
    assert_int_equal(stats(heap).in_use, 0);
    assert_in_range(stats(heap).free_blocks, 1, 2);
    mymalloc_heap_destroy(heap);
}

TEST(random_operations_keep_their_contents_and_empty_chunks_are_returned)
{
    for_each_policy (policy) {
        exercise(mymalloc_heap_new(policy), policy);
        exercise(mymalloc_heap_in(buffer + 1, sizeof buffer - 1, policy), policy);
    }
}

TEST(destroying_a_heap_returns_all_its_memory)
{
    size_t before = status_bytes("RssAnon");
    mymalloc_heap *heap = mymalloc_heap_new(MYMALLOC_BUMP);
    for (int i = 0; i < 100000; i++)
        memset(mymalloc_heap_alloc(heap, 1000), 1, 1000);
    size_t peak = status_bytes("RssAnon");
    mymalloc_heap_destroy(heap);
    assert_true(peak > before + 90 * MIB && status_bytes("RssAnon") < peak - 90 * MIB);
}

static int stop_at_a_free_block(void *block, size_t size, int in_use, void *found)
{
    *(void **)found = block;
    return in_use ? 0 : (int)size;
}

TEST(the_walk_the_statistics_and_the_dump_describe_the_blocks)
{
    mymalloc_heap *heap = mymalloc_heap_in(buffer, 4096, MYMALLOC_FIRST_FIT);
    size_t size = stats(heap).size;
    mymalloc_heap_alloc(heap, 104);
    void *hole = mymalloc_heap_alloc(heap, 200), *found;
    mymalloc_heap_alloc(heap, 296);
    mymalloc_heap_free(heap, hole);
    assert_int_equal(mymalloc_heap_walk(heap, stop_at_a_free_block, &found), 200);
    assert_ptr_equal(found, hole);

    mymalloc_heap_statistics statistics = stats(heap);
    assert_int_equal(statistics.in_use, 112 + 304);
    assert_int_equal(statistics.blocks_in_use, 2);
    assert_int_equal(statistics.free_blocks, 2);
    assert_int_equal(statistics.largest_free, size - 112 - 208 - 304 - 8);
    assert_true(statistics.fragmentation == (double)(size - 416) / (double)size);

    char text[1000] = {0}, line[100];
    FILE *stream = fmemopen(text, sizeof text, "w");
    assert_int_equal(mymalloc_heap_dump(heap, stream), 0);
    fclose(stream);
    snprintf(line, sizeof line, "%p          200 free\n", hole);
    assert_non_null(strstr(text, line));
    assert_non_null(strstr(text, "first fit heap of"));
}

TEST(a_caller_with_a_shorter_statistics_struct_gets_only_that_much)
{
    size_t fields[3] = {0, 0, 77};
    mymalloc_heap_stats(mymalloc_heap_in(buffer, 4096, MYMALLOC_BUMP), (void *)fields, 2 * sizeof *fields);
    assert_true(fields[0] > 3000 && fields[2] == 77);
}

static mymalloc_heap *victim;

/* A block of `victim` between two others. */
static char *middle_block(size_t policy)
{
    victim = mymalloc_heap_new((mymalloc_policy)policy);
    mymalloc_heap_alloc(victim, 100);
    char *block = mymalloc_heap_alloc(victim, 100);
    mymalloc_heap_alloc(victim, 100);
    return block;
}

static void free_into_another_heap(size_t policy)
{
    mymalloc_heap_free(mymalloc_heap_in(buffer, 4096, MYMALLOC_BUMP), middle_block(policy));
}

static void free_into_the_enclosing_heap(size_t policy)
{
    middle_block(policy);
    mymalloc_heap *inner = mymalloc_heap_in(mymalloc_heap_alloc(victim, 4096), 4096, (mymalloc_policy)policy);
    mymalloc_heap_free(victim, mymalloc_heap_alloc(inner, 100));
}

static void free_twice(size_t policy)
{
    char *block = middle_block(policy);
    mymalloc_heap_free(victim, block);
    mymalloc_heap_free(victim, block);
}

static void overwrite_a_link(size_t policy)
{
    char *block = middle_block(policy);
    mymalloc_heap_free(victim, block);
    memset(block, 0, 8);
    mymalloc_heap_free(victim, block - 112);
}

TEST(misuse_stops_the_program_under_every_policy)
{
    for_each_policy (policy) {
        assert_child_aborts(free_into_another_heap, policy, "not a block of this heap");
        assert_child_aborts(free_into_the_enclosing_heap, policy, "inside a block");
        assert_child_aborts(free_twice, policy, "double free");
        assert_child_aborts(overwrite_a_link, policy, "link overwritten");
    }
}
