// What do threads cost, once they sleep or have ended?
#include "harness.h"
#include "patterns.h"
#include "relay.h"

enum { CACHE_LINE = 64, SMALLEST = 16, SMALL = 512, LARGER_ONE_IN = 8 };

// Set before the workers start, and only read by them.
static size_t workers, live, rounds, size, seconds;
static void **blocks;
static void (*work)(size_t index), (*measure)(void);
static pthread_barrier_t everyone;

static void work_or_measure(size_t index)
{
    pthread_barrier_wait(&everyone);
    if (index < workers)
        work(index);
    pthread_barrier_wait(&everyone);
    if (index == workers)
        measure();
    pthread_barrier_wait(&everyone);
}

// The workers start together, and are still alive, asleep, while one more thread measures.
static void measure_beside_sleepers(void (*each_worker)(size_t index), void (*afterwards)(void))
{
    work = each_worker;
    measure = afterwards;
    pthread_barrier_init(&everyone, NULL, (unsigned)workers + 1);
    run_threads(workers + 1, work_or_measure);
}

static void serve_requests(size_t index)
{
    uint64_t random = index;
    void **own = blocks + index * live;
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < live; i++)
            own[i] = block_new_touched(random_between(&random, SMALLEST, i % LARGER_ONE_IN == 0 ? size : SMALL));
        for (size_t i = 0; i < live; i++)
            block_free(own[i]);
    }
}

static void trickle_and_report(void)
{
    trickle(seconds);
    report_resident_without(workers * live * sizeof *blocks);
}

void threads_sleeping(void)
{
    workers = parameter_within("threads", 1, MAX_THREADS);
    live = parameter("live");
    rounds = parameter("rounds");
    size = parameter_within("max", SMALLEST, UINT32_MAX);
    seconds = parameter_within("trickle", 0, UINT32_MAX);
    blocks = table_new(workers * live, sizeof *blocks);
    measure_beside_sleepers(serve_requests, trickle_and_report);
}

static void take_one_block(size_t index)
{
    blocks[index] = block_new_touched(size);
}

static bool share_a_line(const void *lower, const void *upper)
{
    return ((uintptr_t)lower + size - 1) / CACHE_LINE >= (uintptr_t)upper / CACHE_LINE;
}

static void count_sharers(void)
{
    size_t sharers = 0;
    for (size_t i = 0; i < workers; i++) {
        bool shares = false;
        for (size_t other = 0; other < workers; other++)
            shares |= other != i && share_a_line(blocks[i], blocks[other]) && share_a_line(blocks[other], blocks[i]);
        sharers += shares;
    }
    report("sharing-a-line", (double)sharers, "threads");
}

void threads_sharing_lines(void)
{
    workers = parameter_within("threads", 2, MAX_THREADS);
    size = parameter("size");
    blocks = table_new(workers, sizeof *blocks);
    measure_beside_sleepers(take_one_block, count_sharers);
}

void threads_in_relay(void)
{
    relay_prepare();
    relay_run();
    report("peak", (double)peak_resident_bytes() / MIB, "MiB");
}
