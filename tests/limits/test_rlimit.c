/* Under `ulimit -v` or `ulimit -d` of 128 MiB. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <errno.h>
#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define LIMIT (128 * MIB)
#define PROMISED (100 * MIB)

/* Blocks are dealt to many lists, so the first and the last to be freed, which caches keep, lie all over the heap. */
static void *lists[1021];

static void limit(size_t resource)
{
    require(setrlimit((int)resource, &(struct rlimit){LIMIT, LIMIT}) == 0);
}

static void assert_under_both_limits(void (*body)(size_t))
{
    assert_child_succeeds(body, RLIMIT_AS);
    assert_child_succeeds(body, RLIMIT_DATA);
}

static void **list_for(size_t count, size_t size)
{
    /* The first and the last list have one block from every few MiB, so that a cache has room for all of either. */
    size_t place = count % (1 + 4 * MIB / size);
    if (place < 2)
        return &lists[place * (COUNT_OF(lists) - 1)];
    /* In runs, or freeing would miss the processor's cache at every block. */
    return &lists[1 + count / (1 + 2048 / size) % (COUNT_OF(lists) - 2)];
}

static void take_everything(size_t size)
{
    size_t count = 0;
    errno = 0;
    for (void **block; (block = malloc(size)); count++) {
        void **list = list_for(count, size);
        *block = *list;
        *list = block;
    }
    if (count * size < PROMISED)
        dprintf(STDERR_FILENO, "only %zu MiB in blocks of %zu bytes\n", count * size / MIB, size);
    require(errno == ENOMEM && count * size >= PROMISED && count * size < LIMIT);
}

static void free_everything(void)
{
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        while (lists[i]) {
            void **block = lists[i];
            lists[i] = *block;
            free(block);
        }
    }
}

static void size_after_size(size_t resource)
{
    const size_t sizes[] = {48,       PROMISED, 500,     25 * MIB, 1000,     3 * MIB, 20000,
                            PROMISED, 140000,   MIB + 1, 900000,   50 * MIB, 5000,    160};
    limit(resource);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        take_everything(sizes[i]);
        free_everything();
    }
    require(served_check() == 0);
}

TEST(a_program_gets_100_mib_then_enomem_and_after_freeing_all_again_at_another_size)
{
    assert_under_both_limits(size_after_size);
}

static sem_t go, done;

/* Leaves this thread's cache with room for many blocks of a size: it has seen them come and go, and they are out. */
static void make_room_for(size_t size)
{
    void *blocks[50] = {0};
    for (int round = 0; round < 100; round++) {
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            free(blocks[i]);
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            blocks[i] = malloc(size);
    }
}

static void *free_on_request(void *unused)
{
    make_room_for(200);
    make_room_for(5000);
    sem_post(&done);
    while (sem_wait(&go) == 0) {
        free_everything();
        sem_post(&done);
    }
    return unused;
}

static void freed_by_a_sleeper(size_t resource)
{
    const size_t sizes[] = {200, 3 * MIB, 5000, PROMISED, 30000, PROMISED, 200, PROMISED};
    limit(resource);
    require(sem_init(&go, 0, 0) == 0 && sem_init(&done, 0, 0) == 0);
    start_thread(free_on_request, NULL);
    sem_wait(&done);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        take_everything(sizes[i]);
        sem_post(&go);
        sem_wait(&done);
    }
}

TEST(what_a_sleeping_thread_freed_can_be_had_again_at_another_size)
{
    assert_under_both_limits(freed_by_a_sleeper);
}

static void grow_after_a_peak(size_t resource)
{
    limit(resource);
    void *block = block_mark(malloc(70 * MIB), 4096);
    /* Its size recurs, so the heap keeps the memory of this one. */
    for (int round = 0; round < 10; round++)
        free(block_mark(malloc(30 * MIB), 30 * MIB));
    block = realloc(block, 110 * MIB);
    require(block && *(size_t *)block == 4096);
}

TEST(realloc_gives_up_kept_memory_before_it_fails)
{
    assert_under_both_limits(grow_after_a_peak);
}

static void grow_step_by_step(size_t resource)
{
    limit(resource);
    for (int round = 0; round < 3; round++) {
        size_t size = 1000;
        void *block = block_mark(malloc(size), size);
        for (void *moved; (moved = realloc(block, size + size / 16)); size += size / 16)
            block = moved;
        require(errno == ENOMEM && *(size_t *)block == 1000);
        require_below(PROMISED, size);
        free(block);
        /* Large sizes now count as recurring. */
        free(opaque(malloc(60 * MIB)));
    }
}

TEST(one_growing_block_reaches_100_mib_every_time)
{
    assert_under_both_limits(grow_step_by_step);
}

static void *work_with_nothing_left(void *churn)
{
    sem_wait(&go);
    churn_steps(churn, 2, 1000);
    return NULL;
}

static void every_call_at_the_limit(size_t resource)
{
    static struct churn churn = {.may_fail = true};
    void *result = NULL;
    limit(resource);
    require(sem_init(&go, 0, 0) == 0);
    pthread_t thread = start_thread(work_with_nothing_left, &churn);
    churn_steps(&churn, 1, 500);
    take_everything(4000);
    while (malloc(1))
        continue;
    require(!calloc(1, 100000) && !memalign(4096, 100000) && posix_memalign(&result, 64, 100000) == ENOMEM && !result);
    sem_post(&go);
    churn_steps(&churn, 3, 1000);
    join_thread(thread);
    churn_free_all(&churn);
    require(served_check() == 0);
}

TEST(at_the_limit_every_call_fails_cleanly_even_in_a_thread_that_never_allocated)
{
    assert_under_both_limits(every_call_at_the_limit);
}
