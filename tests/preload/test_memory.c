/* Each test runs in a child, so that it starts from a small heap. */
#include "base/base.h"
#include "support.h"
#include "tasks.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { BLOCKS = 200000 };

static char *blocks[BLOCKS];

static void build_a_peak(void)
{
    uint64_t seed = 1;
    for (size_t i = 0; i < BLOCKS; i++) {
        size_t size = 16 + random_next(&seed) % 2000;
        blocks[i] = memset(malloc(size), 1, size);
    }
    require(status_bytes("RssAnon") > 190 * MIB);
}

/* In scattered order, which leaves caches with blocks from all over the heap. */
static void *drop_the_peak(void *unused)
{
    for (size_t i = 0; i < BLOCKS; i++)
        if (i % 1000)
            free(blocks[i * 7919 % BLOCKS]);
    return unused;
}

static void peak(size_t other_thread)
{
    pthread_t thread;
    build_a_peak();
    if (other_thread)
        require(pthread_create(&thread, NULL, drop_the_peak, NULL) == 0 && pthread_join(thread, NULL) == 0);
    else
        drop_the_peak(NULL);
    require(status_bytes("RssAnon") < 20 * MIB);
}

TEST(memory_is_returned_after_a_peak)
{
    assert_child_succeeds(peak, false);
}

TEST(memory_is_returned_when_another_thread_frees_it)
{
    assert_child_succeeds(peak, true);
}

static void sparse_table(size_t size)
{
    size_t before = status_bytes("RssAnon");
    char *table = calloc(size, 1);
    for (size_t offset = 0; offset < size; offset += 2 * MIB)
        table[offset] = 1;
    require(status_bytes("RssAnon") < before + size / 16);
    free(table);
}

static void sparse_table_twice(size_t size)
{
    sparse_table(size);
    sparse_table(size);
}

TEST(calloc_does_not_touch_fresh_memory)
{
    assert_child_succeeds(sparse_table, 1024 * MIB);
    assert_child_succeeds(sparse_table_twice, 40 * MIB);
}

static void sparse_table_again_and_again(size_t size)
{
    size_t before = status_bytes("RssAnon");
    for (int round = 0; round < 10; round++)
        sparse_table(size);
    require_below(status_bytes("RssAnon"), before + size / 16);
}

TEST(a_large_sparse_table_stays_sparse_when_it_recurs)
{
    assert_child_succeeds(sparse_table_again_and_again, 48 * MIB);
}

static void grow(size_t final_size)
{
    char *block = NULL;
    for (size_t size = 0, next = 1000; next < final_size; size = next, next += next / 16)
        memset((block = realloc(block, next)) + size, 1, next - size);
    require(status_bytes("VmHWM") < final_size + final_size / 16);
    free(block);
}

TEST(a_growing_block_is_never_resident_twice)
{
    assert_child_succeeds(grow, 200 * MIB);
}

TEST(realloc_works_in_place_where_there_is_room)
{
    char *block = malloc(400000);
    uintptr_t address = (uintptr_t)block;
    assert_int_equal((uintptr_t)(block = realloc(block, 100000)), address);
    assert_int_equal((uintptr_t)(block = realloc(block, 300000)), address);
    free(block);
}

static void drift(size_t generation_bytes)
{
    uint64_t seed = 1;
    for (size_t size = 160; size <= 400; size += 80) {
        size_t count = generation_bytes / size;
        for (size_t i = 0; i < count; i++)
            blocks[i] = memset(malloc(size), 1, size);
        for (size_t i = 0; i < count; i++)
            if (random_next(&seed) % 40)
                free(blocks[i]);
    }
    require(status_bytes("VmHWM") < 2 * generation_bytes);
}

TEST(the_space_between_survivors_serves_other_small_sizes)
{
    assert_child_succeeds(drift, 30 * MIB);
}

static void sparse_buffers_after_a_dense_heap(size_t size)
{
    build_a_peak();
    size_t before = status_bytes("RssAnon");
    for (size_t bytes = 0; bytes < 1024 * MIB; bytes += size)
        *(char *)opaque(malloc(size)) = 1;
    require(status_bytes("RssAnon") < before + 100 * MIB);
}

TEST(buffers_that_go_untouched_get_few_huge_pages)
{
    assert_child_succeeds(sparse_buffers_after_a_dense_heap, 256 * KIB);
    assert_child_succeeds(sparse_buffers_after_a_dense_heap, 8 * MIB);
}

static pthread_barrier_t all_idle;

static void *work_then_idle(void *number)
{
    uint64_t seed = (uintptr_t)number + 1;
    char *batch[100];
    for (int round = 0; round < 10; round++) {
        for (size_t i = 0; i < COUNT_OF(batch); i++) {
            size_t size = 1 + random_next(&seed) % 16000;
            batch[i] = memset(malloc(size), 1, size);
        }
        for (size_t i = 0; i < COUNT_OF(batch); i++)
            free(batch[i]);
    }
    pthread_barrier_wait(&all_idle);
    pause();
    return NULL;
}

static void *use_larger_classes_then_idle(void *number)
{
    uint64_t seed = (uintptr_t)number + 1;
    for (size_t i = 0; i < 3000; i++) {
        size_t size = 513 + random_next(&seed) % 512;
        blocks[i] = memset(malloc(size), 1, size);
    }
    for (size_t i = 0; i < 3000; i++)
        free(blocks[i]);
    pthread_barrier_wait(&all_idle);
    pause();
    return NULL;
}

static void *(*idle_work)(void *);

/* One at a time, so that the peak is what they keep. */
static void idle_pool(size_t threads)
{
    pthread_barrier_init(&all_idle, NULL, 2);
    for (size_t number = 0; number < threads; number++) {
        start_thread_with_stack(idle_work, (void *)number, 256 * KIB);
        pthread_barrier_wait(&all_idle);
    }
    require_below(status_bytes("RssAnon"), threads * 128 * KIB);
}

TEST(many_idle_threads_keep_little_each)
{
    idle_work = work_then_idle;
    assert_child_succeeds(idle_pool, 400);
}

TEST(many_idle_threads_keep_little_of_the_larger_small_sizes)
{
    idle_work = use_larger_classes_then_idle;
    assert_child_succeeds(idle_pool, 400);
}

static void some_buffers_touched(size_t one_in)
{
    enum { BUFFERS = 64 };
    for (size_t i = 0; i < BUFFERS; i++)
        memset(opaque(malloc(8 * MIB)), 1, i % one_in ? 1 : 8 * MIB);
    require(status_bytes("RssAnon") < BUFFERS / one_in * 8 * MIB + 24 * MIB);
}

TEST(a_few_touched_buffers_earn_the_others_no_huge_pages)
{
    assert_child_succeeds(some_buffers_touched, 8);
    assert_child_succeeds(some_buffers_touched, 2);
}
