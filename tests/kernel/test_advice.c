/* What the kernel is told about huge pages. Their price is simulated, so none of it needs real ones. */
#include "central/huge.h"
#include "core.h"

#include <string.h>

static struct advice {
    char *start, *end;
    long kind;
} history[8192];
static bool is_written;
static size_t history_length, advised_bytes, fault_ms, readings_since_advice;

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    if (number == SYS_madvise && c != MADV_POPULATE_WRITE) {
        require_below(history_length, COUNT_OF(history));
        history[history_length++] = (struct advice){(char *)a, (char *)a + b, c};
        advised_bytes += c == MADV_HUGEPAGE ? (size_t)b : 0;
        readings_since_advice = 0;
    }
    return __real_kernel_call(number, a, b, c, d, e);
}

/* Time passes only between two readings that follow advice. */
static uint64_t clock_with_price(void)
{
    static uint64_t now = 1;
    bool is_advised = history_length && history[history_length - 1].kind == MADV_HUGEPAGE;
    return now += is_advised && ++readings_since_advice % 2 == 0 ? fault_ms : 0;
}

static void start(void)
{
    simulated_clock = clock_with_price;
    process_start();
}

/* Whether any of the address's region was given that advice, and if so one more than its place in the history. */
static size_t last_advice(const char *address, long kind)
{
    const char *region = (char *)round_down((uintptr_t)address, REGION);
    size_t place = history_length;
    while (place && (history[place - 1].kind != kind || history[place - 1].start >= region + REGION ||
                     history[place - 1].end <= region))
        place--;
    return place;
}

static bool is_advised(const char *address)
{
    return last_advice(address, MADV_HUGEPAGE) > last_advice(address, MADV_NOHUGEPAGE);
}

/* Grows the heap by that many regions. Gives the number that became huge pages. */
static size_t grow_heap(size_t regions, size_t size, size_t price_ms)
{
    fault_ms = price_ms;
    advised_bytes = 0;
    for (size_t i = 0; i < regions * REGION / size; i++)
        memset(core.plain(size), 1, is_written ? size : 1);
    return advised_bytes / REGION;
}

static void take_cheap_pages(size_t size)
{
    start();
    require(grow_heap(3, size, 0) == 0);
    require(grow_heap(50, size, 0) >= 48);
}

TEST(a_large_heap_of_small_blocks_gets_cheap_huge_pages)
{
    assert_child_succeeds(take_cheap_pages, 200);
    assert_child_succeeds(take_cheap_pages, 4000);
}

static void doubt_large_blocks(size_t size)
{
    start();
    grow_heap(10, 1000, 0);
    require_below(grow_heap(100, size, 0), 2);
}

TEST(blocks_that_are_larger_than_a_page_and_go_unwritten_get_none)
{
    for (size_t size = 5000; size < 20 * MIB; size *= 3)
        assert_child_succeeds(doubt_large_blocks, size);
}

static void trust_written_blocks(size_t size)
{
    start();
    is_written = true;
    require(grow_heap(24, size, 0) >= 18);
    is_written = false;
    require_below(grow_heap(50, size, 0), 2);
}

TEST(such_blocks_get_them_for_as_long_as_the_latest_are_being_written)
{
    for (size_t size = 6000; size < 128 * KIB; size *= 4)
        assert_child_succeeds(trust_written_blocks, size);
}

static void meet_dear_pages(size_t price_ms)
{
    start();
    require_below(grow_heap(60, 4000, price_ms), 10);
    require(grow_heap(160, 4000, 0) >= 30);
}

TEST(dear_huge_pages_pause_the_advice_and_cheap_ones_resume_it)
{
    assert_child_succeeds(meet_dear_pages, 4);
    assert_child_succeeds(meet_dear_pages, 40);
}

static void grow_a_block(size_t is_filled)
{
    start();
    char *block = core.plain(1);
    for (size_t size = MIB; size <= 32 * MIB; size *= 2)
        memset(block = core.resize(block, size), 1, is_filled ? size : 1);
    require(is_advised(block + 24 * MIB) == is_filled);
}

TEST(a_growing_block_gets_them_only_if_it_is_full)
{
    assert_child_succeeds(grow_a_block, true);
    assert_child_succeeds(grow_a_block, false);
}

/* A block of 8 MiB in a chunk with room for more, all of which gets huge pages. */
static char *start_with_a_large_block(void)
{
    options.thp = THP_ALWAYS;
    start();
    core.release(core.plain(8 * MIB));
    return core.plain(8 * MIB);
}

static void purge_beside_a_new_block(size_t size)
{
    char *old = start_with_a_large_block();
    char *new = core.plain(size);
    core.release(old);
    alloc_trim();
    char *hole = old + 4 * MIB;
    require(!is_advised(hole) && last_advice(hole, MADV_NOHUGEPAGE) < last_advice(hole, MADV_DONTNEED));
    require(is_advised(new + size / 2));
}

TEST(a_purge_withdraws_the_advice_from_its_hole_and_not_from_the_blocks_beside_it)
{
    assert_child_succeeds(purge_beside_a_new_block, 8 * MIB);
}

static void purge_a_tail(size_t kept)
{
    char *block = start_with_a_large_block();
    require(core.resize(block, kept) == block);
    alloc_trim();
    char *part = block + kept, *whole = part + REGION;
    require(last_advice(part, MADV_COLD) && last_advice(part, MADV_COLD) < last_advice(part, MADV_DONTNEED));
    require(!last_advice(whole, MADV_COLD) && last_advice(whole, MADV_DONTNEED));
}

TEST(a_huge_page_is_split_before_part_of_it_is_purged)
{
    assert_child_succeeds(purge_a_tail, 3 * MIB);
}

enum comeback { AS_BEFORE, AFTER_SPARSE_USE, ZEROED, IN_PARTS, MUCH_LATER, COMEBACKS };

static uint64_t clock_a_minute_on(void)
{
    return 60000;
}

static void come_back(size_t how)
{
    enum { SIZE = 24 * MIB };
    start();
    core.release(core.plain(SIZE));
    char *pin = core.plain(SIZE / 2), *block = core.plain(SIZE);
    memset(block, 1, how == AFTER_SPARSE_USE ? 1 : SIZE);
    core.release(block);
    alloc_trim();
    require(!advised_bytes);
    if (how == MUCH_LATER) {
        simulated_clock = clock_a_minute_on;
        core.release(core.plain(2 * HUGE_ALWAYS));
        core.release(core.plain(SIZE));
    }
    size_t size = how == IN_PARTS ? MIB : SIZE;
    require((how == ZEROED ? core.zeroed(size) : core.plain(size)) == block);
    for (size_t taken = size; taken < SIZE; taken += size)
        core.plain(size);
    require(advised_bytes == (how == AS_BEFORE ? 16 * MIB : 0));
    require(!is_advised(block) && !is_advised(block + SIZE) && !is_advised(pin));
}

TEST(a_few_regions_that_were_purged_full_come_back_as_huge_pages_for_a_block_that_soon_wants_them_whole)
{
    for (size_t how = 0; how < COMEBACKS; how++)
        assert_child_succeeds(come_back, how);
}

static void keep_sparse_blocks(size_t size)
{
    start();
    core.release(core.plain(size));
    char *kept[6];
    for (int generation = 1; generation <= 2; generation++) {
        for (size_t i = 0; i < COUNT_OF(kept); i++) {
            core.release(memset(core.plain(size), 1, size));
            alloc_trim();
            kept[i] = core.plain(size);
        }
        require_below(pages_revived, 9);
        require(pages_revived);
        for (size_t i = 0; i < COUNT_OF(kept); i++)
            core.release(kept[i]);
        require(!pages_revived);
    }
}

TEST(such_guesses_do_not_add_up_while_their_blocks_are_in_use)
{
    assert_child_succeeds(keep_sparse_blocks, 16 * MIB);
}

static void alternate(size_t phases)
{
    start();
    size_t before = count_mappings(), huge = 0;
    for (size_t phase = 0; phase < phases; phase++)
        huge += grow_heap(5, 4000, 0) + grow_heap(5, 500000, 0);
    require(huge > phases);
    require_below(count_mappings(), before + 40);
}

TEST(advice_does_not_multiply_mappings)
{
    assert_child_succeeds(alternate, 30);
}
