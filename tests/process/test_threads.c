/* What threads cost in memory, and that each of them gets its turn. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <sched.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

static size_t calls_per_thread;

static void *leave_a_block(void *number)
{
    uint64_t seed = (uintptr_t)number;
    void *blocks[150] = {0};
    for (size_t i = 0; i < calls_per_thread; i++)
        blocks[i] = malloc(i % 2 ? 64 : random_size(&seed, 13));
    size_t size = 8 + random_next(&seed) % 500;
    void *left = block_mark(malloc(size), size);
    for (size_t i = 0; i < calls_per_thread; i++)
        free(blocks[i]);
    return left;
}

static void short_threads(size_t calls)
{
    enum { THREADS = 10000, AT_ONCE = 8 };
    static void *left[THREADS];
    calls_per_thread = calls;
    for (size_t first = 0; first < THREADS; first += AT_ONCE) {
        pthread_t threads[AT_ONCE];
        for (size_t i = 0; i < AT_ONCE; i++)
            threads[i] = start_thread(leave_a_block, (void *)(first + i));
        for (size_t i = 0; i < AT_ONCE; i++)
            left[first + i] = join_thread(threads[i]);
    }
    require_below(status_bytes("VmRSS"), 16 * MIB);
    for (size_t i = 0; i < THREADS; i++)
        block_verify(left[i]);
    require(served_check() == 0);
}

TEST(ten_thousand_short_threads_that_each_leave_a_block_end_under_16_mib)
{
    assert_child_succeeds(short_threads, 0);
    assert_child_succeeds(short_threads, 150);
}

static pthread_barrier_t all_busy;

static void *fill_a_cache(void *seed)
{
    churn_briefly(seed);
    pthread_barrier_wait(&all_busy);
    return NULL;
}

/* They all live at once, so none takes over another's stack or cache. */
static void end_together(size_t unused)
{
    (void)unused;
    pthread_t threads[100];
    size_t before = mallinfo2().uordblks;
    require(pthread_barrier_init(&all_busy, NULL, COUNT_OF(threads)) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = start_thread(fill_a_cache, (void *)i);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        join_thread(threads[i]);
    require_below(mallinfo2().uordblks, before + 100 * KIB);
}

TEST(what_dead_threads_held_is_free_again)
{
    assert_child_succeeds(end_together, 0);
}

enum { BATCH = 100, BATCHES_IN_FLIGHT = 4 };
static void *ring[BATCHES_IN_FLIGHT][BATCH];
static sem_t filled, emptied;

static void *consume(void *batches)
{
    for (size_t batch = 0; batch < (size_t)batches; batch++) {
        sem_wait(&filled);
        for (size_t i = 0; i < BATCH; i++) {
            block_verify(ring[batch % BATCHES_IN_FLIGHT][i]);
            free(ring[batch % BATCHES_IN_FLIGHT][i]);
        }
        sem_post(&emptied);
    }
    return NULL;
}

/* At least 100 MiB pass through, and at most what the ring holds is live. */
static void stream(size_t largest)
{
    size_t batches = max_size(200 * MIB / largest / BATCH, 50), before = status_bytes("RssAnon");
    uint64_t seed = 1;
    require(sem_init(&filled, 0, 0) == 0 && sem_init(&emptied, 0, BATCHES_IN_FLIGHT) == 0);
    pthread_t consumer = start_thread(consume, (void *)batches);
    for (size_t batch = 0; batch < batches; batch++) {
        sem_wait(&emptied);
        for (size_t i = 0; i < BATCH; i++) {
            size_t size = 8 + random_next(&seed) % largest;
            ring[batch % BATCHES_IN_FLIGHT][i] = block_mark(malloc(size), size);
        }
        sem_post(&filled);
        if (batch % (batches / 20) == 0)
            require_below(status_bytes("RssAnon"), before + largest * BATCH * BATCHES_IN_FLIGHT + 6 * MIB);
    }
    join_thread(consumer);
}

TEST(a_one_way_stream_holds_steady_memory)
{
    for (size_t largest = 200; largest <= 200000; largest *= 10)
        assert_child_succeeds(stream, largest);
}

static void keep_to_two_cores(void)
{
    cpu_set_t cores;
    require(sched_getaffinity(0, sizeof cores, &cores) == 0);
    for (int core = CPU_SETSIZE - 1; CPU_COUNT(&cores) > 2; core--)
        CPU_CLR(core, &cores);
    require(sched_setaffinity(0, sizeof cores, &cores) == 0);
}

/* None stops until the slowest has done its share, so one that starves shows as a hang. */
static void crowd(size_t threads)
{
    static struct churn churn = {.size_bits = 18};
    keep_to_two_cores();
    churn_start(&churn, threads);
    churn_await(&churn, 3000);
    churn_stop(&churn);
    churn_free_all(&churn);
    require(served_check() == 0);
}

TEST(none_of_64_threads_on_two_cores_starves)
{
    assert_child_succeeds(crowd, 64);
}

static void *use_every_call(void *unused)
{
    static struct churn churn;
    churn_steps(&churn, 1, 5000);
    churn_free_all(&churn);
    malloc_trim(0);
    require(mallinfo2().arena > 0 && served_check() == 0);
    return unused;
}

static void *free_twice(void *unused)
{
    void *block = malloc(5000);
    free(opaque(block));
    free(block);
    return unused;
}

static void on_the_smallest_stack(size_t body)
{
    long smallest = sysconf(_SC_THREAD_STACK_MIN); /* musl's 2 KiB are too few */
    join_thread(start_thread_with_stack((void *(*)(void *))body, NULL, smallest < 4096 ? 4096 : (size_t)smallest));
}

TEST(the_smallest_stack_is_enough_for_every_call_and_for_a_report_of_misuse)
{
    assert_child_succeeds(on_the_smallest_stack, (size_t)use_every_call);
    assert_child_aborts(on_the_smallest_stack, (size_t)free_twice, "double free");
}
