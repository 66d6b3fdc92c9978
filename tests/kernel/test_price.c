/* Huge pages are taken only while they are cheap. The kernel's clock and its prices are simulated. */
#include "alloc/price.h"
#include "core.h"

#include <sys/resource.h>
#include <time.h>

/* Microseconds for a region, as measured in a virtual machine whose host has, or has not, taken the memory back. */
enum { SMALL_WARM = 1000, SMALL_COLD = 6000, HUGE_WARM = 250, HUGE_COLD = 5000 };

static size_t small_price, huge_price, next_hiccup;
static size_t clock_ns = 1, faults, huge_regions, advised_bytes;
static bool has_clock = true;
static struct range advised;

static void simulate_populate(const char *start, size_t size)
{
    /* A single page asks for a huge one, whose other parts are then free. */
    bool in_huge = start >= advised.start && start < advised.end;
    if (size == os_page_size) {
        require(in_huge);
        clock_ns += 1000 * huge_price;
        huge_regions++;
    } else if (!in_huge) {
        clock_ns += 1000 * (small_price * size / REGION + next_hiccup);
        next_hiccup = 0;
    }
}

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_clock_gettime && a == CLOCK_THREAD_CPUTIME_ID) {
        if (!has_clock)
            return -EPERM;
        *(struct timespec *)b = (struct timespec){(time_t)(clock_ns / 1000000000), (long)(clock_ns % 1000000000)};
    } else if (number == SYS_getrusage) {
        ((struct rusage *)b)->ru_minflt = (long)(faults += 1 << 20); /* every probe was touched */
    } else if (number == SYS_madvise && c == MADV_HUGEPAGE) {
        advised = (struct range){(char *)a, (char *)a + b};
        advised_bytes += (size_t)b;
    } else if (number == SYS_madvise && c == MADV_NOHUGEPAGE) {
        if ((char *)a == advised.start)
            advised = (struct range){0};
    } else if (number == SYS_madvise && c == MADV_POPULATE_WRITE) {
        simulate_populate((char *)a, (size_t)b);
    } else {
        return __real_kernel_call(number, a, b, c, d, e);
    }
    return 0;
}

/* Grows a dense heap by that many regions at these prices. Gives the number that became huge pages. */
static size_t grow_heap(size_t regions, size_t small, size_t huge)
{
    small_price = small;
    huge_price = huge;
    huge_regions = 0;
    for (size_t i = 0; i < regions * REGION / GRANULE; i++)
        require(core.plain(GRANULE - 64));
    return huge_regions;
}

static void take_cheap_pages(size_t with_clock)
{
    has_clock = with_clock;
    process_start();
    require(grow_heap(50, SMALL_WARM, with_clock ? HUGE_WARM : HUGE_COLD) >= 45);
}

TEST(cheap_huge_pages_are_taken)
{
    assert_child_succeeds(take_cheap_pages, true);
}

TEST(without_a_clock_huge_pages_count_as_cheap)
{
    assert_child_succeeds(take_cheap_pages, false);
}

static void meet_dear_pages(size_t regions)
{
    process_start();
    require_below(grow_heap(regions, SMALL_WARM, HUGE_COLD), 5);
    require(grow_heap(200, SMALL_WARM, HUGE_WARM) >= 70);
}

TEST(dear_huge_pages_are_seldom_taken_until_they_are_cheap_again)
{
    assert_child_succeeds(meet_dear_pages, 160);
}

static void meet_a_fluke(size_t regions)
{
    process_start();
    grow_heap(4, SMALL_WARM, HUGE_WARM);
    for (size_t round = 0; round < 4; round++) {
        while (!grow_heap(1, SMALL_WARM, HUGE_COLD))
            continue;
        require(grow_heap(regions, SMALL_WARM, HUGE_WARM) >= regions - 4);
    }
}

TEST(a_dear_huge_page_now_and_then_costs_few_others)
{
    assert_child_succeeds(meet_a_fluke, 20);
}

static void meet_dear_small_pages(size_t regions)
{
    process_start();
    require(grow_heap(regions, SMALL_COLD, HUGE_COLD) >= regions / 4 * 3);
    require_below(grow_heap(regions, SMALL_WARM, HUGE_COLD), regions / 3);
}

TEST(slow_huge_pages_are_taken_only_while_small_ones_are_as_slow)
{
    assert_child_succeeds(meet_dear_small_pages, 100);
}

static void meet_a_hiccup(size_t microseconds)
{
    char *pages = os_map(REGION);
    process_start();
    small_price = SMALL_WARM;
    huge_price = HUGE_COLD;
    for (size_t i = 0; i < 16; i++) {
        next_hiccup = i == 15 ? microseconds : 0;
        price_fault_in_small(pages, REGION / 8);
    }
    advised = (struct range){pages, pages + REGION};
    require(!price_fault_in_huge(pages));
}

TEST(one_slow_fault_of_small_pages_excuses_no_dear_huge_page)
{
    assert_child_succeeds(meet_a_hiccup, 20000);
}

/* Gives the number of steps, out of 100, after which the block was advised to have huge pages. */
static size_t grow_block(size_t small, size_t huge)
{
    small_price = small;
    huge_price = huge;
    process_start();
    size_t steps = 100, huge_steps = 0;
    char *block = core.plain(2 * MIB);
    for (size_t step = 0; step < steps; step++) {
        advised = (struct range){0};
        block = core.resize(block, (32 + 4 * step) * MIB);
        require(block);
        huge_steps += advised.start == block;
    }
    return huge_steps;
}

static void grow_a_block_at_a_price(size_t huge)
{
    require(grow_block(SMALL_WARM, huge) == (huge == HUGE_WARM ? 100 : 0));
}

TEST(a_growing_huge_block_gets_huge_pages_only_if_they_are_cheap)
{
    assert_child_succeeds(grow_a_block_at_a_price, HUGE_WARM);
    assert_child_succeeds(grow_a_block_at_a_price, HUGE_COLD);
}

static void grow_a_block_among_dear_small_pages(size_t small)
{
    require(grow_block(small, HUGE_COLD) >= 50);
}

TEST(a_growing_huge_block_learns_that_small_pages_are_no_cheaper)
{
    assert_child_succeeds(grow_a_block_among_dear_small_pages, SMALL_COLD);
}

static void take_large_heap_blocks(size_t huge)
{
    small_price = SMALL_WARM;
    huge_price = huge;
    process_start();
    core.release(core.plain(12 * MIB)); /* this size now goes to the heap */
    advised_bytes = huge_regions = 0;
    for (size_t i = 0; i < 20; i++)
        require(core.plain(12 * MIB));
    require(huge == HUGE_WARM ? advised_bytes > 120 * MIB : advised_bytes == huge_regions * REGION);
}

TEST(a_large_heap_block_gets_no_more_huge_pages_after_a_dear_one)
{
    assert_child_succeeds(take_large_heap_blocks, HUGE_WARM);
    assert_child_succeeds(take_large_heap_blocks, HUGE_COLD);
}

static void insist(size_t regions)
{
    options.thp = THP_ALWAYS;
    process_start();
    require(grow_heap(regions, SMALL_WARM, HUGE_COLD) >= regions - 2);
}

TEST(thp_always_takes_huge_pages_at_any_price)
{
    assert_child_succeeds(insist, 50);
}
