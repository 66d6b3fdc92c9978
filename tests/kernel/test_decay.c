/* When free memory goes back, by a clock that the test moves. */
#include "central/arenas.h"
#include "central/kept.h"
#include "core.h"

#include <string.h>
#include <sys/resource.h>

static _Atomic uint64_t now = 1;
static size_t given_back, resident_at_start;
static void *blocks[100000];

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_munmap || (number == SYS_madvise && c == MADV_DONTNEED))
        given_back += (size_t)b;
    return __real_kernel_call(number, a, b, c, d, e);
}

static size_t this_core;

size_t __wrap_vdso_core(void)
{
    return this_core;
}

static uint64_t read_the_clock(void)
{
    return now;
}

static void start(void)
{
    simulated_clock = read_the_clock;
    process_start();
    memset(blocks, 0, sizeof blocks);
    resident_at_start = status_bytes("RssAnon");
}

static size_t resident(void)
{
    return excess_of(status_bytes("RssAnon"), resident_at_start);
}

static void *written(size_t size)
{
    return memset(core.plain(size), 1, size);
}

/* Calls that the cache can serve, a hundred pairs a second. */
static void trickle(size_t seconds)
{
    for (size_t step = 0; step < 100 * seconds; step++, now += 10)
        core.release(core.plain(32));
}

/* Often enough for all of it to be kept. */
static void recur(size_t size, size_t total)
{
    for (int round = 0; round < 4; round++) {
        for (size_t i = 0; i < total / size; i++)
            blocks[i] = written(size);
        for (size_t i = 0; i < total / size; i++)
            core.release(blocks[i]);
    }
    require_below(total - total / 8, resident());
}

static void wake_after_silence(size_t size)
{
    start();
    recur(size, 40 * MIB);
    trickle(1);
    now += 3000;
    given_back = 0;
    size_t pairs = 0;
    for (; !given_back; pairs++)
        core.release(core.plain(32));
    require_below(pairs, 36);
    for (; pairs < 100; pairs++) {
        given_back = 0;
        core.release(core.plain(32));
        require_below(given_back,
                      17 * MIB + (size < MIB ? 0 : 128 * MIB)); /* a chunk that is unmapped is mostly clean */
    }
    require_below(resident(), 3 * MIB);
}

TEST(after_a_silence_a_few_dozen_cached_calls_start_to_give_memory_back_a_little_at_a_time)
{
    const size_t sizes[] = {500, 3000, 200000, 8 * MIB, 40 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        assert_child_succeeds(wake_after_silence, sizes[i]);
}

static void survivors_and_light_work(size_t size)
{
    enum { ONE_IN = 500 };
    start();
    size_t count = min_size(COUNT_OF(blocks), 60 * MIB / size);
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < count; i++)
            blocks[i] = written(size);
        for (size_t i = 0; i < count; i++)
            if (i % ONE_IN)
                core.release(blocks[i]);
    }
    trickle(10);
    require_below(resident(), 3 * (count / ONE_IN + 1) * (size + 6 * KIB) + 2 * MIB);
    require_a_sound_heap();
}

TEST(light_work_leaves_only_the_pages_of_a_peaks_survivors)
{
    for (size_t size = 160; size < 100000; size *= 3)
        assert_child_succeeds(survivors_and_light_work, size);
}

static size_t page_faults(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_minflt;
}

static void keep_using(size_t size)
{
    options.thp = THP_NEVER;
    start();
    recur(size, size);
    size_t before = page_faults();
    for (int step = 0; step < 40; step++, now += 250)
        core.release(written(size));
    require_below(page_faults() - before, size / os_page_size / 2);
}

TEST(a_buffer_that_keeps_recurring_is_not_faulted_in_again)
{
    for (size_t size = 300000; size < 100 * MIB; size *= 6)
        assert_child_succeeds(keep_using, size);
}

static void use_one_of_many(size_t size)
{
    start();
    recur(size, 40 * MIB);
    for (int step = 0; step < 1000; step++, now += 10)
        core.release(written(size));
    require_below(resident(), size + 2 * MIB);
}

TEST(pages_in_demand_do_not_keep_the_idle_ones_beside_them)
{
    assert_child_succeeds(use_one_of_many, 100000);
    assert_child_succeeds(use_one_of_many, 4 * MIB);
}

static void free_once(size_t size)
{
    start();
    core.release(written(size));
    require_below(resident(), MIB);
    trickle(5);
    core.release(written(size));
    require_below(resident(), MIB);
}

TEST(a_huge_block_that_has_not_recurred_lately_goes_back_at_once)
{
    assert_child_succeeds(free_once, 4 * MIB);
    assert_child_succeeds(free_once, 100 * MIB);
}

static void double_a_buffer(size_t size)
{
    start();
    void *buffer = written(size);
    for (size *= 2; size <= 32 * MIB; size *= 2) {
        void *larger = written(size);
        core.release(buffer);
        buffer = larger;
        require_below(resident(), size + MIB);
    }
}

TEST(a_buffer_that_doubles_does_not_pass_for_one_that_recurs)
{
    assert_child_succeeds(double_a_buffer, MIB);
    assert_child_succeeds(double_a_buffer, 3 * MIB / 2);
}

static void grow_beside_a_kept_mapping(size_t size)
{
    start();
    recur(size, size);
    for (size_t taken = 0; taken < size; taken += 4000)
        written(4000);
    require_below(resident(), size + size / 8);
}

TEST(a_kept_mapping_makes_way_for_a_growing_heap)
{
    assert_child_succeeds(grow_beside_a_kept_mapping, 64 * MIB);
}

static void alternate_sizes(size_t size)
{
    start();
    recur(size, size);
    given_back = 0;
    for (int step = 0; step < 6; step++)
        core.release(written(step % 2 ? size : size / 2));
    require(given_back < MIB && kept_size() == size);
}

TEST(a_kept_mapping_serves_a_smaller_block_and_is_whole_again_afterwards)
{
    assert_child_succeeds(alternate_sizes, 80 * MIB);
}

static void leave_protected(size_t part)
{
    const size_t size = 40 * MIB;
    start();
    recur(size, size);
    char *block = written(size);
    require(mprotect(block, part, part == size ? PROT_READ : PROT_NONE) == 0);
    core.release(block);
    written(size);
}

TEST(a_recurring_huge_block_may_be_freed_with_pages_protected)
{
    assert_child_succeeds(leave_protected, 4096);
    assert_child_succeeds(leave_protected, 40 * MIB);
}

static void turn_sparse(size_t size)
{
    start();
    recur(size, size);
    core.release(core.plain(size));
    require_below(resident(), MIB);
}

TEST(a_kept_mapping_is_not_kept_again_after_a_block_that_left_it_unwritten)
{
    assert_child_succeeds(turn_sparse, 40 * MIB);
}

/* As if this thread kept meeting another, on a new core each time. */
static void move_to_core(size_t number)
{
    this_core = number;
    for (const struct arena *old = arenas_mine; arenas_mine == old; lock_release(&arenas_enter_slow()->lock))
        arenas_mine->last_allocator = NULL;
}

static void many_arenas(size_t count)
{
    start();
    for (size_t number = 1; number <= count; number++) {
        written(100);
        core.release(written(100000));
        move_to_core(number);
    }
    move_to_core(1);
    require(arenas_count() == count + 1);
    for (int second = 0; second < 40; second++, now += 1000)
        for (int pair = 0; pair < 5; pair++)
            core.release(core.plain(32));
    for (size_t index = 0; index < count; index++)
        require_below(arenas_at(index)->pages.dirty, 32 * KIB);
}

TEST(each_core_has_one_arena_and_ten_calls_a_second_reach_them_all)
{
    assert_child_succeeds(many_arenas, 64);
}
