/* One thread stalls in the kernel with an arena locked, as if it had been preempted there. */
#include "core.h"

#include <semaphore.h>
#include <unistd.h>

enum { WAITERS = 63, SIZE = 100000 };

static _Atomic bool must_stall;
static _Atomic size_t finished;
static sem_t stalled, resume;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_madvise && atomic_exchange(&must_stall, false)) {
        sem_post(&stalled);
        sem_wait(&resume);
    }
    return __real_kernel_call(number, a, b, c, d, e);
}

static void *trim(void *unused)
{
    must_stall = true;
    alloc_trim();
    return unused;
}

static struct waiter {
    pthread_t thread;
    _Atomic pid_t tid;
    void *block;
} waiters[WAITERS];

static void *free_a_block(void *argument)
{
    struct waiter *waiter = argument;
    waiter->tid = gettid();
    core.release(waiter->block);
    finished++;
    return NULL;
}

/* A thread that spins or yields is never seen asleep, so that shows as a hang. */
static void stall(size_t unused)
{
    (void)unused;
    process_start();
    require(sem_init(&stalled, 0, 0) == 0 && sem_init(&resume, 0, 0) == 0);
    void *dirt = block_mark(core.plain(SIZE), SIZE);
    for (size_t i = 0; i < WAITERS; i++)
        waiters[i].block = core.plain(SIZE);
    core.release(dirt);
    pthread_t staller = start_thread(trim, NULL);
    sem_wait(&stalled);
    for (size_t i = 0; i < WAITERS; i++)
        waiters[i].thread = start_thread(free_a_block, &waiters[i]);
    for (size_t i = 0; i < WAITERS; i++)
        await_sleep(&waiters[i].tid);
    require(finished == 0);
    sem_post(&resume);
    join_thread(staller);
    for (size_t i = 0; i < WAITERS; i++)
        join_thread(waiters[i].thread);
    require_a_sound_heap();
}

TEST(sixty_three_threads_sleep_behind_a_stalled_one_and_all_wake_after_it)
{
    assert_child_succeeds(stall, 0);
}
