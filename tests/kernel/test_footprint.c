/* What is resident in the patterns of services, with huge pages cheap, dear and off. Each bound is what the program has
 * touched, and a little more. */
#include "central/arenas.h"
#include "core.h"

#include <string.h>
#include <sys/prctl.h>

static enum { CHEAP, DEAR, OFF, PRICES } price;
static bool is_advised;
static size_t resident_at_start;
static void *blocks[100000];

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    is_advised = number == SYS_madvise && c == MADV_HUGEPAGE;
    return __real_kernel_call(number, a, b, c, d, e);
}

static uint64_t clock_with_price(void)
{
    static uint64_t now = 1;
    return now += price == DEAR && is_advised ? 4 : 0;
}

static size_t resident(void)
{
    return excess_of(status_bytes("RssAnon"), resident_at_start);
}

static void *written(size_t size)
{
    return memset(core.plain(size), 1, size);
}

/* On top of a dense heap, which has earned huge pages. */
static void start(void)
{
    simulated_clock = clock_with_price;
    require(price != OFF || prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
    process_start();
    for (size_t i = 0; i < 10000; i++)
        written(1000);
    memset(blocks, 0, sizeof blocks);
    resident_at_start = status_bytes("RssAnon");
}

static void assert_at_each_price(void (*body)(size_t), size_t argument)
{
    for (price = CHEAP; price < PRICES; price++)
        assert_child_succeeds(body, argument);
}

static void connections(size_t buffer)
{
    enum { CONNECTIONS = 4000 };
    start();
    for (size_t i = 0; i < CONNECTIONS; i++) {
        written(200);
        memset(core.plain(buffer), 1, 100);
    }
    require_below(resident(), CONNECTIONS * (4096 + 600) + 3 * MIB);
}

TEST(buffers_that_are_barely_used_cost_a_page_each)
{
    for (size_t buffer = 6000; buffer < MIB; buffer *= 3)
        assert_at_each_price(connections, buffer);
}

static void beside_a_reserve(size_t piece)
{
    start();
    for (size_t reserved = 0; reserved < 1024 * MIB; reserved += piece)
        require(core.plain(piece));
    size_t before = resident();
    for (size_t i = 0; i < 50000; i++)
        blocks[i] = written(2000);
    for (size_t i = 0; i < 50000; i++)
        core.release(blocks[i]);
    require_below(resident(), before + 13 * MIB);
}

TEST(an_untouched_reserve_is_no_reason_to_keep_more)
{
    assert_at_each_price(beside_a_reserve, 512 * KIB);
    assert_at_each_price(beside_a_reserve, 1024 * MIB);
}

static void recycle_tables(size_t size)
{
    enum { TABLES = 20 };
    start();
    for (size_t i = 0; i < 5 * TABLES; i++) {
        core.release(blocks[i % TABLES]);
        memset(blocks[i % TABLES] = core.zeroed(size), 1, size / 64);
    }
    require_below(resident(), TABLES * size / 16 + 3 * MIB);
}

TEST(sparse_tables_stay_sparse_when_they_are_made_of_used_memory)
{
    for (size_t size = 500000; size < 64 * MIB; size *= 9)
        assert_at_each_price(recycle_tables, size);
}

static void aligned_pages(size_t alignment)
{
    const size_t total = 24 * MIB;
    start();
    for (size_t multiple = 1; multiple <= 3; multiple += 2)
        for (size_t taken = 0; taken < total / 2; taken += multiple * alignment)
            memset(core.aligned(multiple * alignment, alignment), 1, multiple * alignment);
    require_below(resident(), total + total / 16 + 2 * MIB);
}

TEST(blocks_that_fill_their_alignment_cost_little_more_than_their_size)
{
    for (size_t alignment = 128; alignment <= 128 * KIB; alignment *= 2)
        assert_at_each_price(aligned_pages, alignment);
}

static void change_of_phase(size_t large)
{
    start();
    for (size_t i = 0; i < 40000; i++)
        blocks[i] = written(1500);
    for (size_t i = 0; i < 40000; i++)
        if (i % 64 < 24)
            core.release(blocks[i]);
    require_below(4 * MIB, arenas_at(0)->pages.dirty);
    for (size_t taken = 0; taken < 32 * MIB; taken += large)
        written(large);
    require_below(arenas_at(0)->pages.dirty, 4 * MIB);
}

TEST(dirty_pages_that_fit_no_request_make_way_for_fresh_ones)
{
    assert_at_each_price(change_of_phase, 100000);
    assert_at_each_price(change_of_phase, 4 * MIB);
}
