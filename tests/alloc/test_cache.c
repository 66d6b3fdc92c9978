/* What caches and stashes hold. Each test runs in a child. */
#include "alloc/alloc.h"
#include "alloc/process.h"
#include "central/arenas.h"
#include "inspect/stats/census.h"
#include "pages/budget.h"
#include "support.h"
#include "tasks.h"

#include <unistd.h>

static pthread_barrier_t asleep;

/* Each caller takes over the last one's 2 MiB of blocks. Gives the percentage of its later calls that needed the heap.
 */
static size_t churn(size_t largest, size_t steps)
{
    static void *live[500];
    uint64_t seed = 1;
    size_t missed = 0;
    for (size_t step = 0; step < steps; step++) {
        void **slot = &live[random_next(&seed) % COUNT_OF(live)];
        alloc_free_fast(*slot);
        size_t used = arenas_count() ? arenas_at(0)->heap.used : 0;
        *slot = alloc_fast(1 + random_next(&seed) % largest);
        missed += step >= steps / 2 && arenas_at(0)->heap.used > used;
    }
    return 100 * missed / (steps / 2);
}

static void *work_and_sleep(void *unused)
{
    churn(8000, 30000);
    pthread_barrier_wait(&asleep);
    pause();
    return unused;
}

static void put_to_sleep(size_t threads)
{
    process_start();
    pthread_barrier_init(&asleep, NULL, 2);
    for (size_t i = 0; i < threads; i++) {
        start_thread_with_stack(work_and_sleep, NULL, 256 * KIB);
        pthread_barrier_wait(&asleep);
    }
}

static void sleepers_hold_little(size_t threads)
{
    put_to_sleep(threads);
    struct census sum = {0};
    census_add_arena(&sum, 0);
    require_below(sum.in_use, 7 * MIB + threads * 64 * KIB);
}

TEST(however_busy_they_were_sleeping_threads_hold_one_pool_and_a_base_each)
{
    assert_child_succeeds(sleepers_hold_little, 20);
    assert_child_succeeds(sleepers_hold_little, 200);
}

static void busy_among_sleepers(size_t threads)
{
    put_to_sleep(threads);
    require_below(4 * MIB, budget_lent());
    require_below(churn(8000, 200000), 8);
}

TEST(a_busy_thread_seldom_needs_the_heap_though_sleepers_have_borrowed_all_they_can)
{
    assert_child_succeeds(busy_among_sleepers, 50);
}

static void repeat_a_batch(size_t size)
{
    process_start();
    void *batch[400];
    for (int round = 0; round < 200; round++) {
        for (size_t i = 0; i < COUNT_OF(batch); i++)
            batch[i] = alloc_fast(size);
        for (size_t i = 0; i < COUNT_OF(batch); i++)
            alloc_free_fast(batch[i]);
        thread_own.cache->round = load_relaxed(&pages_round); /* however slow the machine */
    }
    thread_look();
    require_below((COUNT_OF(batch) - BATCH_MAX - 1) * size,
                  (size_t)thread_own.cache->size + thread_own.cache->medium.size);
}

TEST(a_batch_that_recurs_comes_to_stay_in_the_cache)
{
    assert_child_succeeds(repeat_a_batch, 400);
    assert_child_succeeds(repeat_a_batch, 1100);
    assert_child_succeeds(repeat_a_batch, 1800);
}

static void drop_a_structure(size_t size)
{
    static void *blocks[100000];
    process_start();
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = alloc_fast(size);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        alloc_free_fast(blocks[i * 7919 % COUNT_OF(blocks)]);
    require_below(arenas_at(0)->heap.used, 50 * GRANULE);
}

static void *stay_idle(void *unused)
{
    pause();
    return unused;
}

static void drop_among_threads(size_t size)
{
    start_thread_with_stack(stay_idle, NULL, 256 * KIB);
    drop_a_structure(size);
}

TEST(a_long_run_of_frees_leaves_few_blocks_to_pin_pages)
{
    assert_child_succeeds(drop_a_structure, 48);
    assert_child_succeeds(drop_a_structure, 2000);
    assert_child_succeeds(drop_among_threads, 200);
    assert_child_succeeds(drop_among_threads, 2000);
}

static void churn_alone(size_t largest)
{
    process_start();
    require_below(churn(largest, 400000), 2 + largest / (16 * KIB));
}

TEST(a_thread_that_churns_seldom_needs_the_heap_at_any_medium_size)
{
    assert_child_succeeds(churn_alone, 8000);
    assert_child_succeeds(churn_alone, 65000);
}

static void *parcel[1000];

static void *free_parcels(void *unused)
{
    for (;;) {
        pthread_barrier_wait(&asleep);
        for (size_t i = 0; i < COUNT_OF(parcel); i++)
            alloc_free_fast(parcel[i]);
        pthread_barrier_wait(&asleep);
    }
    return unused;
}

static void pass_parcels(size_t trims)
{
    process_start();
    pthread_barrier_init(&asleep, NULL, 2);
    start_thread_with_stack(free_parcels, NULL, 256 * KIB);
    for (int round = 0; round < 1000; round++) {
        for (size_t i = 0; i < COUNT_OF(parcel); i++)
            parcel[i] = alloc_fast(100);
        pthread_barrier_wait(&asleep);
        pthread_barrier_wait(&asleep);
        if (arenas_at(0)->depot.size > COUNT_OF(parcel) * 100 * 3 / 4)
            break;
    }
    const struct depot *depot = &arenas_at(0)->depot;
    require_below(COUNT_OF(parcel) * 100 * 3 / 4, depot->size);
    if (trims)
        alloc_trim();
    for (int call = 0; !trims && call < 2000 && depot->size; call++, usleep(5000))
        alloc_free_fast(alloc_fast(16));
    require(!depot->size);
}

TEST(blocks_that_another_thread_frees_wait_in_the_depot_until_a_trim_or_decay)
{
    assert_child_succeeds(pass_parcels, true);
    assert_child_succeeds(pass_parcels, false);
}

static void *free_until_some_wait(void *unused)
{
    for (size_t i = 0; i < COUNT_OF(parcel) && !arenas_at(0)->inbox; i++) {
        arenas_at(0)->last_allocator = NULL; /* as if the other thread were still allocating */
        alloc_free_fast(parcel[i]);
    }
    pthread_barrier_wait(&asleep);
    pause();
    return unused;
}

static void fill_the_inbox(size_t trims)
{
    process_start();
    pthread_barrier_init(&asleep, NULL, 2);
    for (size_t i = 0; i < COUNT_OF(parcel); i++)
        parcel[i] = alloc_fast(3000);
    start_thread_with_stack(free_until_some_wait, NULL, 256 * KIB);
    pthread_barrier_wait(&asleep);
    require(arenas_at(0)->inbox);
    if (trims)
        alloc_trim();
    for (int call = 0; !trims && call < 2000 && arenas_at(0)->inbox; call++, usleep(5000))
        thread_look();
    require(!arenas_at(0)->inbox);
}

TEST(medium_blocks_that_another_thread_frees_wait_in_the_inbox_until_a_trim_or_decay)
{
    assert_child_succeeds(fill_the_inbox, true);
    assert_child_succeeds(fill_the_inbox, false);
}

static void *free_parcel(void *unused)
{
    for (size_t i = 0; i < COUNT_OF(parcel); i++)
        alloc_free_fast(parcel[i]);
    return unused;
}

static void drop_after_passing(size_t size)
{
    static void *blocks[200 * COUNT_OF(parcel)];
    process_start();
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = alloc_fast(size);
    for (size_t i = 0; i < COUNT_OF(parcel); i++) {
        parcel[i] = blocks[200 * i];
        blocks[200 * i] = NULL;
    }
    arenas_at(0)->depot.quota.limit = CACHE_MAX;
    run_thread(free_parcel, NULL);
    alloc_free_fast(alloc_fast(MEDIUM_MAX)); /* this thread is again the last to have allocated */
    require_below(COUNT_OF(parcel) * size / 4, arenas_at(0)->depot.size);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        alloc_free_fast(blocks[i]);
    require_below(arenas_at(0)->heap.used, 50 * GRANULE);
}

TEST(a_long_run_of_frees_empties_the_depot_too)
{
    assert_child_succeeds(drop_after_passing, 64);
}

static void *has_cache_after(void *calls)
{
    for (size_t call = 0; call < (size_t)calls; call += 2)
        alloc_free_fast(alloc_fast(50));
    return thread_own.cache;
}

static void succeed_a_busy_thread(size_t unused)
{
    (void)unused;
    process_start();
    require(!run_thread(has_cache_after, (void *)10));
    require(run_thread(has_cache_after, (void *)100));
    require(run_thread(has_cache_after, (void *)10));
    require(!run_thread(has_cache_after, (void *)2));
    require(!run_thread(has_cache_after, (void *)10));
}

TEST(each_busy_thread_that_ends_lets_one_new_thread_have_a_cache_early)
{
    assert_child_succeeds(succeed_a_busy_thread, 0);
}

static void *take_a_counter(void *size)
{
    return alloc_fast((size_t)size);
}

static void counters(size_t size)
{
    process_start();
    char *taken[16];
    for (size_t i = 0; i < COUNT_OF(taken); i++) {
        taken[i] = run_thread(take_a_counter, (void *)size);
        for (size_t other = 0; other < i; other++)
            require((uintptr_t)(taken[other] + size - 1) / CACHE_LINE < (uintptr_t)taken[i] / CACHE_LINE ||
                    (uintptr_t)(taken[i] + size - 1) / CACHE_LINE < (uintptr_t)taken[other] / CACHE_LINE);
    }
}

TEST(the_first_small_blocks_of_different_threads_share_no_cache_line)
{
    for (size_t size = 1; size <= 256; size += 15)
        assert_child_succeeds(counters, size);
}

static void ask_too_much(size_t size)
{
    process_start();
    churn(400, 10000);
    require(!alloc_slow(size));
    churn(400, 10000);
    require(thread_own.cache->size > 0 && thread_own.cache->quota.limit > 0);
}

TEST(one_refused_size_does_not_turn_the_caches_off)
{
    assert_child_succeeds(ask_too_much, (size_t)1 << 47);
}
