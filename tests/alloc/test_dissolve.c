#include "alloc/alloc.h"
#include "alloc/process.h"
#include "inspect/stats/census.h"
#include "support.h"

#include <pthread.h>
#include <string.h>

enum { BLOCKS = 40000 };

static char *blocks[BLOCKS];
static size_t usable[BLOCKS];

__attribute__((constructor)) static void start(void)
{
    process_start();
}

static bool is_in_a_slab(const void *block)
{
    return slab_has_block(pagemap_granule(block), block);
}

/* Leaves about one block in `one_in`, each filled with its index. */
static void leave_survivors(size_t size, size_t one_in, uint64_t seed)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        pattern_fill(blocks[i] = alloc_fast(size), size, i);
        usable[i] = locate(blocks[i]).usable;
    }
    for (size_t i = 0; i < BLOCKS; i++) {
        if (random_next(&seed) % one_in) {
            alloc_free_fast(blocks[i]);
            blocks[i] = NULL;
        }
    }
}

static void *free_survivors(void *size)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        require(!blocks[i] || pattern_holds(blocks[i], (size_t)size, i));
        alloc_free_fast(blocks[i]);
    }
    return NULL;
}

TEST(survivors_of_every_size_become_heap_blocks_with_their_contents_and_usable_size)
{
    for (size_t size = BLOCK_ALIGN; size <= SMALL_MAX; size += BLOCK_ALIGN) {
        size_t survivors = 0, with_headers = 0;
        leave_survivors(size, 100, size);
        alloc_trim();
        assert_null(census_check());
        for (size_t i = 0; i < BLOCKS; i++) {
            if (blocks[i]) {
                assert_int_equal(locate(blocks[i]).usable, usable[i]);
                survivors++;
                with_headers += !is_in_a_slab(blocks[i]);
            }
        }
        assert_true(with_headers > survivors / 2);
        free_survivors((void *)size);
        assert_null(census_check());
    }
}

TEST(another_thread_may_free_survivors_while_their_slabs_dissolve)
{
    for (uint64_t round = 0; round < 40; round++) {
        pthread_t thread;
        leave_survivors(64, 40, round);
        assert_int_equal(pthread_create(&thread, NULL, free_survivors, (void *)64), 0);
        alloc_trim();
        pthread_join(thread, NULL);
        assert_null(census_check());
    }
}

static void free_a_neighbour_again(size_t size)
{
    leave_survivors(size, 100, 1);
    alloc_trim();
    size_t i = BLOCKS / 2;
    while (!blocks[i] || is_in_a_slab(blocks[i]))
        i++;
    alloc_free_fast(blocks[i] + size);
}

TEST(a_double_free_in_a_dissolved_slab_stops_the_program)
{
    struct outcome outcome = run_in_child(free_a_neighbour_again, 64);
    assert_int_not_equal(outcome.status, 0);
    assert_true(strstr(outcome.errors, FAULT_DOUBLE_FREE) || strstr(outcome.errors, FAULT_INTERIOR));
}

TEST(a_slab_of_few_blocks_dissolves_with_several_survivors)
{
    size_t in_slabs = 0, in_slabs_after_trim = 0;
    leave_survivors(512, 6, 1);
    for (size_t i = 0; i < BLOCKS; i++)
        in_slabs += blocks[i] && is_in_a_slab(blocks[i]);
    alloc_trim();
    for (size_t i = 0; i < BLOCKS; i++)
        in_slabs_after_trim += blocks[i] && is_in_a_slab(blocks[i]);
    assert_in_range(in_slabs_after_trim, 0, in_slabs / 4 * 3);
    free_survivors((void *)512);
    assert_null(census_check());
}
