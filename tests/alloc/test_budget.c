/* The budget is the process's, so each test runs in a child. */
#include "alloc/budget.h"
#include "base/options.h"
#include "support.h"

#include <unistd.h>

static size_t dirty;

static void allocate(size_t size)
{
    size_t reused = min_size(size, dirty);
    dirty -= reused;
    budget_report((ptrdiff_t)size, -(ptrdiff_t)reused, size - reused);
}

/* Gives what had to be purged. */
static size_t settle(void)
{
    size_t excess = budget_excess(DIRT_SCATTERED);
    budget_note_purge(excess);
    budget_report(0, -(ptrdiff_t)excess, 0);
    dirty -= excess;
    return excess;
}

static size_t cycle(size_t size)
{
    allocate(size);
    dirty += size;
    budget_report(-(ptrdiff_t)size, (ptrdiff_t)size, 0);
    return settle();
}

static void one_peak(size_t size)
{
    cycle(size);
    require(dirty <= 8 * MIB);
}

TEST(little_is_kept_after_one_peak)
{
    assert_child_succeeds(one_peak, 500 * MIB);
}

static void recurring_peak(size_t size)
{
    require(cycle(size) > 0);
    cycle(size);
    require((cycle(size) == 0) == (size <= 64 * MIB));
    require(dirty <= 72 * MIB);
}

TEST(a_recurring_peak_is_kept_up_to_a_cap)
{
    assert_child_succeeds(recurring_peak, 60 * MIB);
    assert_child_succeeds(recurring_peak, 500 * MIB);
}

static void fade(size_t size)
{
    cycle(size);
    cycle(size);
    sleep(2);
    for (int report = 0; report < 100; report++)
        budget_report(0, 0, 0);
    require(settle() > size / 8);
}

TEST(time_lowers_the_budget)
{
    assert_child_succeeds(fade, 60 * MIB);
}

static void grow_elsewhere(size_t size)
{
    allocate(size);
    require(cycle(size / 10) == 0);
    budget_report((ptrdiff_t)size / 10, 0, 0);
    settle();
    require(dirty < size / 40);
}

TEST(dirty_pages_make_way_for_a_new_peak)
{
    assert_child_succeeds(grow_elsewhere, 400 * MIB);
}

static void drop_half(size_t size)
{
    allocate(size);
    budget_report(-(ptrdiff_t)size / 2, (ptrdiff_t)size / 2, 0);
    require(budget_excess(DIRT_MERGED) > size / 4 && budget_excess(DIRT_SCATTERED) == 0);
}

TEST(scattered_pages_wait_while_much_is_still_held)
{
    assert_child_succeeds(drop_half, 100 * MIB);
}

static void fixed(size_t size)
{
    options.retain_is_fixed = true;
    options.retain = size;
    for (int round = 0; round < 3; round++) {
        cycle(300 * MIB);
        require(dirty == size);
    }
}

TEST(a_fixed_budget_does_not_adapt)
{
    assert_child_succeeds(fixed, 0);
    assert_child_succeeds(fixed, 200 * MIB);
}
