/* One thread stalls in the kernel, as if it had been preempted there. */
#include "central/arenas.h"
#include "central/reclaim.h"
#include "central/release.h"
#include "core.h"

#include <semaphore.h>
#include <unistd.h>

enum { WAITERS = 63, SIZE = 100000 };

static _Atomic long stalling_call = -1, stalling_advice;
static _Atomic size_t finished;
static _Atomic bool refuses_mappings;
static sem_t stalled, resume;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_mmap && refuses_mappings)
        return -ENOMEM;
    if (number == stalling_call && (!stalling_advice || c == stalling_advice) &&
        atomic_exchange(&stalling_call, -1) == number) {
        sem_post(&stalled);
        sem_wait(&resume);
    }
    return __real_kernel_call(number, a, b, c, d, e);
}

static void start(void)
{
    process_start();
    require(sem_init(&stalled, 0, 0) == 0 && sem_init(&resume, 0, 0) == 0);
}

static void *hold_the_arena(void *unused)
{
    struct arena *arena = arenas_enter();
    sem_post(&stalled);
    sem_wait(&resume);
    lock_release(&arena->lock);
    return unused;
}

static void *trim(void *unused)
{
    stalling_call = SYS_madvise;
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
    start();
    for (size_t i = 0; i < WAITERS; i++)
        waiters[i].block = core.plain(SIZE);
    pthread_t staller = start_thread(hold_the_arena, NULL);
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

static void *take_zeros(void *argument)
{
    struct waiter *waiter = argument;
    waiter->tid = gettid();
    waiter->block = core.zeroed(SIZE);
    require(all_zero(waiter->block, SIZE));
    block_mark(waiter->block, SIZE);
    return NULL;
}

static void *fork_and_take_zeros(void *argument)
{
    struct waiter *waiter = argument;
    waiter->tid = gettid();
    pid_t child = fork();
    if (!child) {
        take_zeros(waiter);
        _exit(0);
    }
    require_success_of(child);
    return take_zeros(waiter);
}

static void stall_in_a_purge(size_t body)
{
    start();
    core.plain(100);
    void *dirt = block_mark(core.plain(SIZE), SIZE);
    core.plain(100);
    void *other = core.plain(SIZE);
    core.plain(100);
    core.release(dirt);
    pthread_t staller = start_thread(trim, NULL);
    sem_wait(&stalled);
    core.release(other);
    require(core.plain(SIZE) == other);
    waiters[0].thread = start_thread((void *(*)(void *))body, &waiters[0]);
    await_sleep(&waiters[0].tid);
    sem_post(&resume);
    join_thread(staller);
    join_thread(waiters[0].thread);
    require(waiters[0].block == dirt);
    block_verify(dirt);
    require_a_sound_heap();
}

TEST(a_purge_holds_up_only_those_who_want_its_pages_and_a_fork)
{
    assert_child_succeeds(stall_in_a_purge, (size_t)take_zeros);
    assert_child_succeeds(stall_in_a_purge, (size_t)fork_and_take_zeros);
}

enum { MAPPING, FIRST_HUGE_PAGE, LATER_HUGE_PAGE };

/* A chunk's first region becomes a huge page as it is mapped. Once chunks have several, the others follow. */
static void *grow(void *stage)
{
    while ((size_t)stage == LATER_HUGE_PAGE &&
           (!arenas_count() || arenas_at(0)->heap.chunks->size < 2 * REGION || !arenas_at(0)->heap.chunks->next))
        core.plain(4000);
    stalling_advice = (size_t)stage == MAPPING ? 0 : MADV_HUGEPAGE;
    for (stalling_call = stalling_advice ? SYS_madvise : SYS_mmap; stalling_call >= 0;)
        core.plain(4000);
    return NULL;
}

static uint64_t clock_that_stands(void)
{
    return 1;
}

static void stall_in_growth(size_t stage)
{
    simulated_clock = clock_that_stands;
    start();
    void *other = core.plain(SIZE);
    core.plain(100);
    pthread_t staller = start_thread(grow, (void *)stage);
    sem_wait(&stalled);
    require(lock_is_held(&arenas_at(0)->away) && !lock_is_held(&arenas_at(0)->lock));
    core.release(other);
    require(core.plain(SIZE) == other);
    waiters[0].thread = start_thread(fork_and_take_zeros, &waiters[0]);
    await_sleep(&waiters[0].tid);
    require(!waiters[0].block);
    sem_post(&resume);
    join_thread(staller);
    join_thread(waiters[0].thread);
    require_a_sound_heap();
}

TEST(mapping_a_chunk_or_faulting_in_a_huge_page_leaves_the_arena_open_and_holds_up_a_fork)
{
    for (size_t stage = MAPPING; stage <= LATER_HUGE_PAGE; stage++)
        assert_child_succeeds(stall_in_growth, stage);
}

static struct link *take_slab(void)
{
    size_t count;
    struct arena *arena = arenas_enter();
    struct link *list = slab_refill(arena, 512, GRANULE, &count);
    reclaim_leave(arena);
    return list;
}

static void *take_slabs(void *unused)
{
    for (stalling_call = SYS_mmap; stalling_call >= 0;)
        take_slab();
    return unused;
}

static void free_while_a_slab_is_made(size_t unused)
{
    (void)unused;
    start();
    struct link *block = NULL;
    while (!block)
        block = take_slab();
    pthread_t staller = start_thread(take_slabs, NULL);
    sem_wait(&stalled);
    release_block(block);
    sem_post(&resume);
    join_thread(staller);
    require_a_sound_heap();
}

TEST(a_slab_that_gets_a_block_back_while_the_arena_is_open_leaves_no_new_one_uncut)
{
    assert_child_succeeds(free_while_a_slab_is_made, 0);
}

static void *grow_until_mapped(void *unused)
{
    stalling_advice = MADV_NOHUGEPAGE;
    for (stalling_call = SYS_madvise; stalling_call >= 0;)
        core.plain(SIZE);
    return unused;
}

static void ask_while_the_last_chunk_comes(size_t unused)
{
    (void)unused;
    start();
    core.plain(SIZE);
    pthread_t staller = start_thread(grow_until_mapped, NULL);
    sem_wait(&stalled);
    refuses_mappings = true;
    waiters[0].thread = start_thread(take_zeros, &waiters[0]);
    await_sleep(&waiters[0].tid);
    sem_post(&resume);
    join_thread(staller);
    join_thread(waiters[0].thread);
}

TEST(a_request_does_not_fail_while_a_chunk_with_room_for_it_is_on_its_way_in)
{
    assert_child_succeeds(ask_while_the_last_chunk_comes, 0);
}
