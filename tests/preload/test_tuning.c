/* What a program asks of glibc's malloc by mallopt is honoured. Each test runs in a child. */
#include "base/base.h"
#include "served.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

static void *blocks[4000];

/* Gives the bytes that are resident afterwards, and were not before. */
static size_t kept_after(size_t rounds, size_t size, size_t total)
{
    size_t before = status_bytes("RssAnon");
    while (rounds--) {
        for (size_t i = 0; i < total / size; i++)
            blocks[i] = memset(malloc(size), 1, size);
        for (size_t i = 0; i < total / size; i++)
            free(blocks[i]);
    }
    return excess_of(status_bytes("RssAnon"), before);
}

static void keep(size_t size)
{
    require(mallopt(M_MMAP_MAX, 0) && mallopt(M_TRIM_THRESHOLD, -1));
    require_below(99 * MIB, kept_after(1, size, 100 * MIB));
}

TEST(a_program_that_asks_to_keep_its_memory_keeps_it)
{
    assert_child_succeeds(keep, 50 * KIB);
    assert_child_succeeds(keep, 100 * MIB);
}

static void give_back(size_t size)
{
    require(mallopt(M_TRIM_THRESHOLD, 128 * KIB));
    require_below(kept_after(4, size, 40 * MIB), 4 * MIB);
}

TEST(a_program_that_asks_for_memory_to_go_back_at_once_keeps_little_however_often_it_recurs)
{
    assert_child_succeeds(give_back, 20000);
    assert_child_succeeds(give_back, 4 * MIB);
    assert_child_succeeds(give_back, 40 * MIB);
}

static void map_from(size_t threshold)
{
    require(mallopt(M_MMAP_THRESHOLD, (int)threshold));
    for (int round = 0; round < 3; round++) {
        size_t mappings = mallinfo2().hblks;
        void *below = malloc(threshold / 2), *above = malloc(2 * threshold);
        require(mallinfo2().hblks == mappings + 1);
        free(above);
        require(mallinfo2().hblks == mappings);
        free(below);
    }
}

TEST(blocks_are_mappings_from_the_size_that_the_program_names)
{
    assert_child_succeeds(map_from, 256 * KIB);
    assert_child_succeeds(map_from, 16 * MIB);
}

static bool is_filled(const volatile unsigned char *block, size_t from, size_t to, unsigned char byte)
{
    while (from < to && block[from] == byte)
        from++;
    return from == to;
}

static sem_t is_warm, is_asked;

static void *expect_scribbles(void *unused)
{
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < 100; i++)
            free(opaque(malloc(100)));
        if (!round)
            require(sem_post(&is_warm) == 0 && sem_wait(&is_asked) == 0);
    }
    /* glibc spares what its cache serves. */
    for (size_t size = served_by_us() ? 40 : 2000; size < 100000; size *= 3) {
        unsigned char *block = opaque(malloc(size)), *aligned = opaque(memalign(256, size)), *zeros = calloc(1, size);
        require(is_filled(block, 0, size, 0xa5) && is_filled(aligned, 0, size, 0xa5) && all_zero(zeros, size));
        free(opaque(block));
        require(is_filled(block, 32, size - 8, 0x5a));
    }
    return unused;
}

static void scribble(size_t unused)
{
    require(sem_init(&is_warm, 0, 0) == 0 && sem_init(&is_asked, 0, 0) == 0);
    pthread_t thread = start_thread(expect_scribbles, (void *)unused);
    sem_wait(&is_warm);
    require(mallopt(M_PERTURB, 0x5a));
    require(is_filled(opaque(malloc(3 * MIB)), 0, 3 * MIB, 0xa5));
    sem_post(&is_asked);
    join_thread(thread);
    require(served_check() == 0);
}

TEST(new_and_freed_blocks_are_scribbled_on_in_every_thread_once_the_program_asks)
{
    assert_child_succeeds(scribble, 0);
}

static void scribble_when_busy(size_t calls)
{
    for (size_t call = 0; call < calls; call += 2)
        free(opaque(malloc(2000)));
    require(mallopt(M_PERTURB, 0x5a));
    require(is_filled(opaque(malloc(2000)), 0, 2000, 0xa5));
}

TEST(the_thread_that_asks_gets_scribbles_at_once_however_busy_it_was)
{
    for (size_t calls = 1000; calls < 1300; calls += 50)
        assert_child_succeeds(scribble_when_busy, calls);
}
