/* Each misuse is tried at every size, on a size's first use and on a busy one, since those take different paths. */
#include "base/base.h"
#include "served.h"
#include "support.h"

#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const size_t sizes[] = {1, 16, 48, 500, 512, 600, 4000, 30000, 100000, 5 * MIB};
static bool busy;

static char *allocate(size_t size)
{
    static bool warmed;
    for (int round = 0; busy && !warmed && round < (size < MIB ? 20 : 0); round++) {
        void *blocks[20];
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            blocks[i] = malloc(size);
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            free(blocks[i]);
    }
    warmed = true;
    return opaque(malloc(size));
}

static void assert_stops(void (*misuse)(size_t), size_t from, size_t to, const char *fault)
{
    for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
        busy = i % 2;
        if (sizes[i / 2] >= from && sizes[i / 2] <= to)
            assert_child_aborts(misuse, sizes[i / 2], fault);
    }
}

static void free_twice(size_t size)
{
    char *block = allocate(size);
    free(opaque(block));
    free(block);
}

static void free_twice_without_stderr(size_t size)
{
    require(close(STDERR_FILENO) == 0);
    free_twice(size);
}

TEST(a_misuse_stops_the_program_even_if_it_cannot_be_reported)
{
    struct outcome outcome = run_in_child(free_twice_without_stderr, 4000);
    assert_true(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
}

TEST(a_double_free_stops_the_program)
{
    assert_stops(free_twice, 0, SIZE_MAX, "double free");
}

static void free_twice_with_others_between(size_t size)
{
    static char *blocks[5000];
    size_t count = min_size(COUNT_OF(blocks), 100 * MIB / size);
    for (size_t i = 0; i < count; i++)
        blocks[i] = allocate(size);
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
    free(blocks[count / 2]);
}

TEST(a_double_free_long_after_the_first_stops_the_program)
{
    assert_stops(free_twice_with_others_between, 0, SIZE_MAX, "double free");
}

static pthread_barrier_t freed;

static void *free_and_stay(void *block)
{
    for (int i = 0; busy && i < 100; i++)
        free(malloc(70000));
    free(block);
    pthread_barrier_wait(&freed);
    pthread_barrier_wait(&freed);
    return NULL;
}

static void free_in_two_threads(size_t size)
{
    pthread_t thread;
    char *block = allocate(size);
    pthread_barrier_init(&freed, NULL, 2);
    require(pthread_create(&thread, NULL, free_and_stay, block) == 0);
    pthread_barrier_wait(&freed);
    free(block);
}

TEST(a_double_free_from_another_thread_stops_the_program)
{
    assert_stops(free_in_two_threads, 0, SIZE_MAX, "double free");
}

static void realloc_after_free(size_t size)
{
    char *block = allocate(size);
    free(opaque(block));
    require(realloc(block, size));
}

TEST(realloc_of_a_freed_block_stops_the_program)
{
    assert_stops(realloc_after_free, 0, SIZE_MAX, "double free");
}

static void free_misaligned(size_t size)
{
    free(opaque(allocate(size) + 1));
}

static void free_the_middle(size_t size)
{
    free(opaque((char *)memset(allocate(size), 0x21, size) + round_up(size / 2, 16)));
}

TEST(a_pointer_inside_a_block_stops_the_program)
{
    assert_stops(free_misaligned, 0, SIZE_MAX, "inside a block");
    assert_stops(free_the_middle, 48, SIZE_MAX, "inside a block");
}

static void free_address(size_t address)
{
    free(opaque((void *)address));
}

TEST(a_pointer_that_was_never_ours_stops_the_program)
{
    static _Alignas(16) char global[64];
    _Alignas(16) char local[64];
    const size_t addresses[] = {(size_t)global, (size_t)local, 16, 0xdeadbeefdeadbee0,
                                (size_t)mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)};
    for (size_t i = 0; i < COUNT_OF(addresses); i++)
        assert_child_aborts(free_address, addresses[i], "never allocated");
}

/* A freed block with both neighbours in use. */
static char *make_hole(size_t size)
{
    char *blocks[200];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = allocate(size);
    free(opaque(blocks[180]));
    return blocks[180];
}

static size_t scribble_length;

static void overwrite_a_link(size_t size)
{
    char *hole = make_hole(size);
    for (size_t i = 0; i < scribble_length; i++)
        hole[i] ^= 0x41;
    /* Enough for the bump policy to come back to the hole. */
    for (size_t bytes = 0; bytes < 64 * MIB; bytes += size + 32)
        require(malloc(size));
}

TEST(an_overwritten_link_stops_the_program)
{
    for (scribble_length = 1; scribble_length <= 16; scribble_length *= 4)
        assert_stops(overwrite_a_link, 0, 100000, "free-list link overwritten");
}

static void overwrite_own_header(size_t size)
{
    char *block = allocate(size);
    block[-7] ^= 1;
    free(block);
}

static void overflow_into_the_next_header(size_t size)
{
    char *block = allocate(size);
    memset(block, 0x41, malloc_usable_size(block) + 8);
    free(block);
}

TEST(an_overwritten_header_stops_the_program)
{
    assert_stops(overwrite_own_header, 600, 100000, "header overwritten");
    assert_stops(overflow_into_the_next_header, 600, 100000, "header overwritten");
}

static void misuse_a_page(size_t offset)
{
    char *pages[100];
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        pages[i] = aligned_alloc(4096, 4096);
    if (!offset)
        free(opaque(pages[50]));
    free(opaque(pages[50] + offset));
}

TEST(misuse_of_one_aligned_page_among_many_stops_the_program)
{
    assert_child_aborts(misuse_a_page, 0, "double free");
    assert_child_aborts(misuse_a_page, 2048, "inside a block");
}

static void damage_then_check(size_t size)
{
    require(served_check() == 0);
    *make_hole(size) ^= 1;
    require(served_check() != 0);
}

TEST(the_checker_reports_damage_without_stopping_the_program)
{
    for (size_t size = 32; size < 200000; size *= 8) {
        struct outcome outcome = run_in_child(damage_then_check, size);
        assert_int_equal(outcome.status, 0);
        assert_non_null(strstr(outcome.errors, "mymalloc: check failed: "));
    }
}

/* Saves what is left in memory that was a slab, and puts it back when the same addresses are small blocks again.
 * Under the profiler, sampled blocks can keep the large block off the former slabs, so a round may find nothing. */
static void copy_stale_bytes_back(size_t size)
{
    enum { COUNT = 8000, LARGE = 200000, ENOUGH = 100, MOST_ROUNDS = 50 };
    static char *blocks[COUNT], saved[LARGE];
    size_t restored = 0;
    char *large = NULL;
    for (int round = 0; round < MOST_ROUNDS && restored <= ENOUGH; round++) {
        for (size_t i = 0; i < COUNT; i++)
            blocks[i] = malloc(size);
        for (size_t i = 0; i < COUNT; i++) {
            if (large && blocks[i] >= large && blocks[i] + size <= large + LARGE) {
                memcpy(blocks[i], saved + (blocks[i] - large), size);
                restored += !all_zero(blocks[i], size);
            }
            free(blocks[i]);
        }
        (void)mallinfo2(); /* empties the cache, and so the slabs */
        large = opaque(malloc(LARGE));
        memcpy(saved, large, LARGE);
        free(opaque(large));
    }
    require(restored > ENOUGH);
}

TEST(a_program_that_copies_stale_bytes_around_is_not_stopped)
{
    if (!getenv("MYMALLOC_POLICY")) /* the other policies have no slabs */
        assert_child_succeeds(copy_stale_bytes_back, 64);
}
