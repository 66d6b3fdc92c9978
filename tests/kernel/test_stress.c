/* Threads doing everything at once. This is the program that ThreadSanitizer watches. */
#include "core.h"

#include "inspect/stats/census.h"

#include <sched.h>

/* The kernel orders the last use of an address before its next mapping, but a sanitizer cannot see our system calls. */
static _Atomic size_t address_space;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_munmap || number == SYS_mremap)
        atomic_fetch_add_explicit(&address_space, 1, memory_order_release);
    /* Many calls are made with a lock held. Giving way there brings contention even on one core. */
    if (number == SYS_madvise)
        sched_yield();
    long result = __real_kernel_call(number, a, b, c, d, e);
    if (number == SYS_mmap || number == SYS_mremap)
        atomic_load_explicit(&address_space, memory_order_acquire);
    return result;
}

static struct churn churn = {.allocator = &core, .size_bits = 21};

static void *come_and_go(void *seed)
{
    churn_steps(&churn, (uintptr_t)seed, 100);
    return NULL;
}

static void count_everything(void)
{
    struct census sum = {0};
    for (size_t index = 0, count = census_begin(); index < count; index++)
        census_add_arena(&sum, index);
    require(sum.in_use > 0 && sum.in_use + sum.dirty <= sum.mapped);
}

static void carry_on(void)
{
    churn_steps(&churn, 1, 100);
    require_a_sound_heap();
}

static void stress(size_t threads)
{
    process_start();
    churn_start(&churn, threads);
    for (size_t round = 0; round < 6; round++) {
        churn_await(&churn, 200);
        run_thread(come_and_go, (void *)round);
        count_everything();
        if (round % 3 == 0)
            alloc_trim();
        else if (round % 3 == 1)
            run_forked(carry_on);
        else
            require_a_sound_heap();
    }
    churn_stop(&churn);
    churn_free_all(&churn);
    require_a_sound_heap();
}

TEST(threads_share_blocks_while_others_start_end_trim_count_and_fork)
{
    assert_child_succeeds(stress, 2);
    assert_child_succeeds(stress, 8);
}
