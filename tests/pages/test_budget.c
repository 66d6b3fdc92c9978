/* The budget is the process's, so each test runs in a child. */
#include "base/options.h"
#include "base/tuning.h"
#include "pages/budget.h"
#include "support.h"

#include <malloc.h>

static size_t dirty;

static void report(size_t held, size_t dirt, size_t fresh)
{
    dirty += dirt;
    budget_report((struct usage){.held = held, .dense = held, .dirty = dirt}, fresh, 0);
}

static void allocate(size_t size)
{
    size_t reused = min_size(size, dirty);
    report(size, -reused, size - reused);
}

/* Gives what had to be purged. */
static size_t settle(void)
{
    size_t excess = max_size(budget_excess(), budget_excess_at_peak());
    budget_note_purge(budget_excess());
    report(0, -excess, 0);
    return excess;
}

static size_t cycle(size_t size)
{
    allocate(size);
    report(-size, size, 0);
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
    budget_fade(1);
    require(settle() > size / 16);
    budget_fade(2);
    settle();
    require(dirty <= 8 * MIB);
}

TEST(time_lowers_the_budget)
{
    assert_child_succeeds(fade, 60 * MIB);
}

static void grow_elsewhere(size_t size)
{
    allocate(size);
    require(cycle(size / 10) == 0);
    report(size / 10, 0, 0);
    settle();
    require(dirty < size / 40);
}

TEST(dirty_pages_make_way_for_a_new_peak)
{
    assert_child_succeeds(grow_elsewhere, 400 * MIB);
}

static void fixed(size_t size)
{
    tuning_set(&tuning, M_TRIM_THRESHOLD, 100 * MIB);
    options.retain_is_given = options.retain_is_fixed = true;
    options.retain = size;
    for (int round = 0; round < 3; round++) {
        cycle(300 * MIB);
        require(dirty == size);
    }
}

TEST(a_fixed_budget_does_not_adapt_and_wins_over_what_glibc_was_told)
{
    assert_child_succeeds(fixed, 0);
    assert_child_succeeds(fixed, 200 * MIB);
}
