/* This program runs with a budget that keeps everything, so only malloc_trim can release memory. */
#include "base/base.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

enum { HOARDERS = 4, HOARD = 20000 };
static void *hoards[HOARDERS][HOARD];
static pthread_barrier_t stage;

static void *free_a_neighbours_hoard(void *argument)
{
    size_t me = (size_t)argument;
    uint64_t seed = me;
    for (size_t i = 0; i < HOARD; i++) {
        size_t size = 8 + random_size(&seed, 13);
        hoards[me][i] = memset(malloc(size), 1, size);
    }
    pthread_barrier_wait(&stage);
    for (size_t i = 0; i < HOARD; i++)
        if (i % 2000)
            free(hoards[(me + 1) % HOARDERS][i * 7919 % HOARD]);
    pthread_barrier_wait(&stage);
    pthread_barrier_wait(&stage);
    return NULL;
}

static void *trim(void *unused)
{
    require(malloc_trim(0) == 1);
    return unused;
}

static void trim_beside_sleepers(size_t from_a_new_thread)
{
    pthread_t threads[HOARDERS];
    size_t before = status_bytes("RssAnon") + sizeof hoards;
    require(pthread_barrier_init(&stage, NULL, HOARDERS + 1) == 0);
    for (size_t i = 0; i < HOARDERS; i++)
        threads[i] = start_thread(free_a_neighbours_hoard, (void *)i);
    pthread_barrier_wait(&stage);
    pthread_barrier_wait(&stage);
    require(status_bytes("RssAnon") > before + 40 * MIB);
    if (from_a_new_thread)
        run_thread(trim, NULL);
    else
        trim(NULL);
    require_below(status_bytes("RssAnon"), before + HOARDERS * 4 * MIB);
    pthread_barrier_wait(&stage);
    for (size_t i = 0; i < HOARDERS; i++)
        join_thread(threads[i]);
}

TEST(malloc_trim_from_any_thread_releases_what_sleeping_threads_freed)
{
    assert_child_succeeds(trim_beside_sleepers, false);
    assert_child_succeeds(trim_beside_sleepers, true);
}
