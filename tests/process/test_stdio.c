/* After its handlers, fork takes the lock on stdio's list of streams. Here fflush(NULL) holds that lock and waits for
 * a stream, so the fork stands still, until the stream's owner has finished. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static FILE *stream;
static int ends[2];
static _Atomic pid_t reader_tid, flusher_tid, forker_tid;
static _Atomic bool has_forked;

static void *flush_everything(void *unused)
{
    flusher_tid = gettid();
    fflush(NULL);
    return unused;
}

static void carry_on(void)
{
    churn_briefly(NULL);
    require(served_check() == 0);
}

static void *fork_once(void *unused)
{
    forker_tid = gettid();
    run_forked(carry_on);
    has_forked = true;
    return unused;
}

static void open_the_stream(void)
{
    require(pipe(ends) == 0);
    stream = fdopen(ends[0], "r");
    require(stream);
}

/* The stream is locked, and `finish` unlocks it. */
static void while_a_fork_stands_still(void (*finish)(void))
{
    pthread_t flusher = start_thread(flush_everything, NULL);
    await_sleep(&flusher_tid);
    pthread_t forker = start_thread(fork_once, NULL);
    await_sleep(&forker_tid);
    require(!has_forked);
    finish();
    join_thread(flusher);
    join_thread(forker);
    require(served_check() == 0);
}

enum { LINE = 300000 };

static void *read_a_line(void *unused)
{
    char *line = NULL;
    size_t room = 0;
    reader_tid = gettid();
    require(getline(&line, &room, stream) == LINE && strspn(line, "x") == LINE - 1);
    free(line);
    return unused;
}

static void write_a_line(void)
{
    static char line[LINE];
    memset(line, 'x', LINE - 1);
    line[LINE - 1] = '\n';
    require(write(ends[1], line, LINE) == LINE);
}

static void reading(size_t unused)
{
    (void)unused;
    open_the_stream();
    pthread_t reader = start_thread(read_a_line, NULL);
    await_sleep(&reader_tid);
    while_a_fork_stands_still(write_a_line);
    join_thread(reader);
}

TEST(fork_completes_while_one_thread_is_in_getline_and_another_in_fflush)
{
    assert_child_succeeds(reading, 0);
}

static void *blocks[20];

static void make_every_call(void)
{
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        size_t size = block_verify(blocks[i]);
        void *zeros = calloc(size, 1), *aligned = memalign(4096, size);
        require(zeros && all_zero(zeros, size) && aligned && (uintptr_t)aligned % 4096 == 0);
        blocks[i] = realloc(blocks[i], 2 * size);
        require(blocks[i] && *(size_t *)blocks[i] == size && malloc_usable_size(blocks[i]) >= 2 * size);
        block_mark(blocks[i], 2 * size);
        free(zeros);
        free(aligned);
    }
    malloc_trim(0);
    require(mallinfo2().arena > 0);
    funlockfile(stream);
}

static void calling(size_t unused)
{
    (void)unused;
    open_the_stream();
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = block_mark(malloc((size_t)8 << i), (size_t)8 << i);
    flockfile(stream);
    while_a_fork_stands_still(make_every_call);
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        block_verify(blocks[i]);
        free(blocks[i]);
    }
}

TEST(every_call_works_while_a_fork_stands_still)
{
    assert_child_succeeds(calling, 0);
}

static void allocate_without_sleeping(void)
{
    enum { CALLS = 2000 };
    struct rusage before, after;
    getrusage(RUSAGE_THREAD, &before);
    for (size_t i = 0; i < CALLS / 2; i++)
        free(opaque(malloc(100000)));
    getrusage(RUSAGE_THREAD, &after);
    funlockfile(stream);
    bool has_rival = getenv("LD_PRELOAD") && strstr(getenv("LD_PRELOAD"), "rival");
    require_below((size_t)(after.ru_nvcsw - before.ru_nvcsw), has_rival ? CALLS / 16 : 5);
}

static void hurrying(size_t unused)
{
    (void)unused;
    open_the_stream();
    flockfile(stream);
    while_a_fork_stands_still(allocate_without_sleeping);
}

TEST(the_thread_that_a_fork_waits_for_is_not_put_to_sleep_at_every_call)
{
    assert_child_succeeds(hurrying, 0);
}

static void free_the_blocks(void)
{
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
    funlockfile(stream);
}

static void freeing(size_t size)
{
    open_the_stream();
    size_t before = mallinfo2().uordblks;
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = malloc(size);
    require(mallinfo2().uordblks >= before + COUNT_OF(blocks) * size);
    flockfile(stream);
    while_a_fork_stands_still(free_the_blocks);
    require(mallinfo2().uordblks < before + size);
}

TEST(what_is_freed_during_a_fork_is_free_after_it)
{
    assert_child_succeeds(freeing, 100000);
}

static void allocate_while_cancelled(void)
{
    require(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL) == 0);
    free(opaque(malloc(100000)));
    require(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL) == 0);
    funlockfile(stream);
}

/* It prints nothing, since stdio is locked. */
static void abort_if_cancelled(void *unused)
{
    (void)unused;
    abort();
}

static void cancelling(size_t unused)
{
    (void)unused;
    open_the_stream();
    require(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL) == 0 && pthread_cancel(pthread_self()) == 0);
    flockfile(stream);
    pthread_cleanup_push(abort_if_cancelled, NULL);
    while_a_fork_stands_still(allocate_while_cancelled);
    pthread_cleanup_pop(0);
}

TEST(waiting_for_a_lock_is_no_cancellation_point)
{
    assert_child_succeeds(cancelling, 0);
}

static pthread_t worker;
static sem_t is_warm, must_end;

static void *work_and_wait(void *unused)
{
    churn_briefly(NULL);
    sem_post(&is_warm);
    sem_wait(&must_end);
    return unused;
}

static void *allocate_a_little(void *unused)
{
    for (int i = 0; i < 40; i++)
        free(opaque(malloc(100)));
    return unused;
}

static void end_and_start_threads(void)
{
    sem_post(&must_end);
    join_thread(worker);
    run_thread(allocate_a_little, NULL);
    funlockfile(stream);
}

static void joining(size_t unused)
{
    (void)unused;
    open_the_stream();
    require(sem_init(&is_warm, 0, 0) == 0 && sem_init(&must_end, 0, 0) == 0);
    worker = start_thread(work_and_wait, NULL);
    sem_wait(&is_warm);
    flockfile(stream);
    while_a_fork_stands_still(end_and_start_threads);
    run_thread(churn_briefly, NULL);
    require(served_check() == 0);
}

TEST(threads_start_and_end_while_a_fork_stands_still)
{
    assert_child_succeeds(joining, 0);
}
