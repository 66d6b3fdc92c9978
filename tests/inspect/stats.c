#include "mymalloc.h"
#include "subject.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void *blocks[100000];

static mymalloc_statistics now(void)
{
    mymalloc_statistics statistics;
    LIBRARY_CALL(mymalloc_stats)(&statistics, sizeof statistics);
    return statistics;
}

static void *idle(void *unused)
{
    pause();
    return unused;
}

/* A peak of 100 MB; then 20 MiB huge, 10 MB medium and 4.8 MB small, and three threads. */
SCENARIO(known_heap)
{
    for (size_t index = 0; index < 1000; index++)
        blocks[index] = memset(malloc(100000), 1, 100000);
    for (size_t index = 100; index < 1000; index++)
        free(blocks[index]);
    for (size_t index = 0; index < 100000; index++)
        blocks[index] = malloc(48);
    blocks[0] = malloc(20 * MIB);
    for (int count = 0; count < 2; count++)
        require(pthread_create(&(pthread_t){0}, NULL, idle, NULL) == 0);
}

SCENARIO(live_figures)
{
    mymalloc_statistics before = now();
    void *huge = malloc(30 * MIB);
    require(now().in_use - before.in_use == 30 * MIB);
    mymalloc_band band;
    require(LIBRARY_CALL(mymalloc_stats_bands)(&band, 1) == 1);
    require(band.blocks == 1 && band.bytes == 30 * MIB && band.min_size <= 30 * MIB && band.max_size >= 30 * MIB);
    free(huge);
    require(now().in_use == before.in_use && now().returned - before.returned >= 30 * MIB && now().peak >= 30 * MIB);

    for (size_t index = 0; index < 10000; index++)
        blocks[index] = malloc(1000);
    require(now().fragmentation < 0.05);
    for (size_t index = 0; index < 10000; index += 2)
        free(blocks[index]);
    require(now().fragmentation > 0.45 && now().fragmentation < 0.55);
}

SCENARIO(other_struct_sizes)
{
    size_t words[32];
    memset(words, 0xff, sizeof words);
    blocks[0] = malloc(5 * MIB);
    LIBRARY_CALL(mymalloc_stats)((mymalloc_statistics *)words, sizeof(size_t));
    require(words[0] == now().in_use && words[1] == ~(size_t)0);
    LIBRARY_CALL(mymalloc_stats)((mymalloc_statistics *)words, sizeof words);
    require(words[1] == now().peak && words[31] == 0);
}

/* The child lives on with its standard descriptors closed, until the file named in the argument is gone. */
SCENARIO(daemon_child)
{
    if (fork())
        return;
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    for (int naps = 0; naps < 6000 && access(subject_argument, F_OK) == 0; naps++)
        usleep(10000);
}
