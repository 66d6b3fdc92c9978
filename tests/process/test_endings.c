/* Calls from threads and processes that are on their way out. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* More calls than a thread makes before it gets a cache. */
enum { ENOUGH_CALLS = 48 };

/* A lost cache is at least 2 KiB. The last thread's may still wait for a successor, with `slack` bytes in it. */
static void require_nothing_lost(void *(*body)(void *), size_t threads, size_t slack)
{
    size_t before = mallinfo2().uordblks;
    for (size_t i = 0; i < threads; i++)
        free(run_thread(body, (void *)i));
    require_below(mallinfo2().uordblks, before + slack);
    require(served_check() == 0);
}

static pthread_key_t key;
static size_t first_busy_round;
static _Atomic size_t last_rounds;

static void destroy(void *value)
{
    size_t round = (size_t)value;
    if (round >= first_busy_round)
        for (size_t i = 0; i < 300; i++)
            free(block_mark(malloc(8 + i * 5), 8 + i * 5));
    last_rounds += round == PTHREAD_DESTRUCTOR_ITERATIONS;
    pthread_setspecific(key, (void *)(round + 1));
}

static void *set_the_key(void *seed)
{
    if (first_busy_round == 0)
        churn_briefly(seed);
    pthread_setspecific(key, (void *)1);
    return NULL;
}

static void destructors_from_round(size_t round)
{
    first_busy_round = round;
    require(pthread_key_create(&key, destroy) == 0);
    require_nothing_lost(set_the_key, 200, 256 * KIB);
    require(last_rounds == 200);
}

TEST(key_destructors_may_allocate_in_every_round_and_nothing_is_lost)
{
    for (size_t round = 0; round <= PTHREAD_DESTRUCTOR_ITERATIONS; round++)
        assert_child_succeeds(destructors_from_round, round);
}

/* libc frees these texts after the last key destructor. With the right count of calls before, that makes a cache. */
static void *leave_texts_to_libc(void *calls)
{
    void *block = NULL;
    require(strerror(-1) && strsignal(1000) && !dlsym(RTLD_DEFAULT, "no such symbol"));
    for (size_t i = 0; i < (size_t)calls % ENOUGH_CALLS; i++) {
        void *next = block ? NULL : malloc(100);
        if (block)
            free(block);
        block = next;
    }
    return block;
}

static void teardown(size_t threads)
{
    require_nothing_lost(leave_texts_to_libc, threads, 32 * KIB);
}

TEST(libc_may_free_while_it_tears_a_thread_down)
{
    assert_child_succeeds(teardown, 20 * ENOUGH_CALLS);
}

static _Atomic size_t detached_done;

/* Every other one is sure to have a cache, and so to free after it has given that back. */
static void *work_detached(void *number)
{
    pthread_detach(pthread_self());
    free(leave_texts_to_libc((void *)((size_t)number / 2)));
    for (size_t i = 0; i < (size_t)number % 2 * ENOUGH_CALLS; i++)
        free(opaque(malloc(1000)));
    detached_done++;
    return NULL;
}

/* Large stacks overflow libc's cache of them, so each ending thread frees the TLS tables of earlier ones. */
static void detached(size_t threads)
{
    size_t before = mallinfo2().uordblks;
    for (size_t i = 0; i < threads; i++) {
        start_thread_with_stack(work_detached, (void *)i, 16 * MIB);
        while (i - detached_done + 1 > 8)
            sched_yield();
    }
    while (status_number("Threads") > 1)
        usleep(100);
    require_below(mallinfo2().uordblks, before + 128 * KIB);
    require(served_check() == 0);
}

TEST(detached_threads_may_free_what_earlier_ones_left_to_libc_and_nothing_is_lost)
{
    assert_child_succeeds(detached, 40 * ENOUGH_CALLS);
}

static pthread_barrier_t all_cancelled;
static _Atomic size_t survivals;

static void *work_while_cancelled(void *seed)
{
    require(pthread_cancel(pthread_self()) == 0);
    free(realloc(malloc(100 * MIB), 200 * MIB)); /* mapped, remapped and unmapped */
    churn_briefly(seed);
    malloc_trim(0);
    churn_briefly(seed);
    survivals++;
    pthread_barrier_wait(&all_cancelled);
    pause();
    return NULL;
}

/* They all live at once, so none takes over another's stack or cache. */
static void cancelling(size_t unused)
{
    (void)unused;
    pthread_t threads[50];
    size_t before = mallinfo2().uordblks;
    require(pthread_barrier_init(&all_cancelled, NULL, COUNT_OF(threads) + 1) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        threads[i] = start_thread(work_while_cancelled, (void *)i);
        for (; survivals <= i; usleep(100))
            require(pthread_tryjoin_np(threads[i], NULL) == EBUSY);
    }
    pthread_barrier_wait(&all_cancelled);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(join_thread(threads[i]) == PTHREAD_CANCELED);
    require_below(mallinfo2().uordblks, before + 64 * KIB);
    require(served_check() == 0);
}

TEST(no_call_is_a_cancellation_point_and_a_cancelled_thread_gives_back_its_cache)
{
    assert_child_succeeds(cancelling, 0);
}

static void free_twice_while_cancelled(size_t size)
{
    void *block = malloc(size);
    require(pthread_cancel(pthread_self()) == 0);
    free(opaque(block));
    free(block);
}

TEST(a_pending_cancellation_does_not_hide_a_misuse)
{
    assert_child_aborts(free_twice_while_cancelled, 5000, "double free");
}

static struct churn churn;
static bool exiting;
static _Atomic size_t cache_rounds;

static void allocate_during_exit(void)
{
    churn_await(&churn, 300);
    for (size_t goal = cache_rounds + 100; cache_rounds < goal;)
        usleep(100);
    churn_free_all(&churn);
    run_thread(churn_briefly, NULL);
    require(served_check() == 0);
    dprintf(STDERR_FILENO, "+");
}

__attribute__((destructor)) static void allocate_in_a_destructor(void)
{
    if (exiting)
        allocate_during_exit();
}

/* stdio is flushed after every library's destructors. */
static ssize_t allocate_in_the_last_flush(void *cookie, const char *text, size_t length)
{
    (void)cookie;
    (void)text;
    if (length) /* musl ends a flush with an empty write */
        allocate_during_exit();
    return (ssize_t)length;
}

/* It is nearly always in the middle of using its cache. */
static void *keep_a_cache_busy(void *unused)
{
    for (void *blocks[20] = {0};; cache_rounds++) {
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            blocks[i] = malloc(32);
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            free(blocks[i]);
    }
    return unused;
}

static void exit_among_busy_threads(size_t unused)
{
    (void)unused;
    exiting = true;
    churn_start(&churn, 2);
    start_thread(keep_a_cache_busy, NULL);
    require(atexit(allocate_during_exit) == 0);
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = allocate_in_the_last_flush});
    require(stream && fputs("unflushed", stream) >= 0);
    exit(0);
}

TEST(calls_work_at_every_stage_of_exit_while_other_threads_run)
{
    for (int round = 0; round < 10; round++) {
        struct outcome outcome = run_in_child(exit_among_busy_threads, 0);
        assert_string_equal(outcome.errors, "+++");
        assert_int_equal(outcome.status, 0);
    }
}

static void *outlive(void *main_thread)
{
    join_thread((pthread_t)main_thread);
    churn_free_all(&churn);
    churn_briefly(NULL);
    require(served_check() == 0);
    dprintf(STDERR_FILENO, "+");
    _exit(0);
}

static void end_the_main_thread(size_t unused)
{
    (void)unused;
    churn_steps(&churn, 1, 2000);
    start_thread(outlive, (void *)pthread_self());
    pthread_exit(NULL);
}

TEST(the_main_thread_may_end_first)
{
    struct outcome outcome = run_in_child(end_the_main_thread, 0);
    assert_string_equal(outcome.errors, "+");
    assert_int_equal(outcome.status, 0);
}

enum { CROWD = 100 };
static pthread_barrier_t all_there;
static void *(*crowd_body)(void *);

static void *join_the_crowd(void *argument)
{
    void *result = crowd_body(argument);
    pthread_barrier_wait(&all_there);
    return result;
}

static void run_a_crowd(void *(*body)(void *), size_t argument)
{
    pthread_t threads[CROWD];
    crowd_body = body;
    require(pthread_barrier_init(&all_there, NULL, CROWD) == 0);
    for (size_t i = 0; i < CROWD; i++)
        threads[i] = start_thread(join_the_crowd, (void *)argument);
    for (size_t i = 0; i < CROWD; i++)
        free(join_thread(threads[i]));
}

static void *do_nothing(void *unused)
{
    return unused;
}

static void *fill_the_gaps(void *unused)
{
    void *blocks[ENOUGH_CALLS];
    for (size_t i = 0; i < ENOUGH_CALLS; i++)
        blocks[i] = memset(malloc(1000), 0x55, 1000);
    for (size_t i = 0; i < ENOUGH_CALLS; i++)
        free(blocks[i]);
    return unused;
}

static void reuse_the_stacks(void)
{
    run_a_crowd(do_nothing, 0);
    run_a_crowd(fill_the_gaps, 0);
    require(served_check() == 0);
}

static void fork_after_late_caches(size_t calls)
{
    run_a_crowd(leave_texts_to_libc, calls);
    run_forked(reuse_the_stacks);
}

/* libc keeps the stack with the key still set, so the next thread on it is told of a cache that it never made. */
TEST(a_child_may_reuse_the_stacks_of_threads_that_got_a_cache_in_their_teardown)
{
    for (size_t calls = 0; calls < ENOUGH_CALLS; calls += 2)
        assert_child_succeeds(fork_after_late_caches, calls);
}
