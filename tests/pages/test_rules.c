#include "pages/rules.h"
#include "support.h"

#define GIB (1024 * MIB)
#define EACH_ROW(rows) for (const __typeof__(*(rows)) *row = (rows); row < (rows) + COUNT_OF(rows); row++)

static struct density density_of(struct density density, size_t block, size_t bytes)
{
    for (size_t taken = 0; taken < bytes; taken += block)
        density = rule_density_after(density, block, min_size(block, 4 * KIB));
    return density;
}

TEST(memory_is_dense_only_while_nearly_all_that_was_lately_taken_is_sure_to_be_touched)
{
    const struct {
        size_t earlier_block, block, bytes;
        bool dense;
    } rows[] = {{4 * KIB, 4 * KIB, 0, true}, {4 * KIB, 8 * KIB, 64 * KIB, true},  {4 * KIB, 8 * KIB, MIB, false},
                {4 * KIB, MIB, MIB, false},  {64 * KIB, 4 * KIB, 2 * MIB, false}, {64 * KIB, 4 * KIB, 8 * MIB, true}};
    EACH_ROW(rows)
    {
        struct density before = density_of((struct density){0}, row->earlier_block, 100 * MIB);
        assert_int_equal(rule_is_dense(density_of(before, row->block, row->bytes)), row->dense);
    }
}

TEST(small_arenas_get_no_huge_pages)
{
    assert_false(rule_hides_huge_page(4 * MIB, true));
    assert_true(rule_hides_huge_page(8 * MIB, true));
    assert_false(rule_hides_huge_page(16 * MIB, false));
    assert_true(rule_hides_huge_page(32 * MIB, false));
}

/* Of 1,000 regions, those that become huge pages when each fault takes that long and the clock has such ticks. */
static size_t huge_pages_at(size_t fault_us, size_t tick_ms)
{
    struct price price = {0};
    uint64_t seed = 1;
    size_t taken = 0;
    for (size_t region = 0; region < 1000; region++) {
        if (price.wait) {
            price.wait--;
            continue;
        }
        size_t ticks = (random_next(&seed) % (1000 * tick_ms) + fault_us) / (1000 * tick_ms);
        price = rule_price_after_fault(price, ticks * tick_ms);
        taken++;
    }
    return taken;
}

TEST(a_coarse_clock_tells_cheap_huge_pages_from_dear_ones_at_any_tick)
{
    const struct {
        size_t fault_us, tick_ms, least, most;
    } rows[] = {{100, 1, 1000, 1000}, {250, 1, 1000, 1000}, {250, 4, 950, 1000}, {250, 10, 900, 1000},
                {3500, 1, 1, 20},     {3500, 4, 1, 40},     {5000, 10, 1, 200}};
    EACH_ROW(rows)
    {
        assert_in_range(huge_pages_at(row->fault_us, row->tick_ms), row->least, row->most);
    }
}

TEST(one_preempted_fault_starts_no_pause)
{
    assert_int_equal(rule_price_after_fault((struct price){0}, 5000).wait, 0);
}

TEST(the_budget_follows_the_dense_bytes_and_what_was_learned)
{
    const struct {
        size_t dense, learned;
        bool stays_small;
        size_t budget;
    } rows[] = {{0, 0, false, 6 * MIB},         {20 * MIB, 0, false, 6 * MIB}, {8 * GIB, 0, false, GIB},
                {0, 30 * MIB, false, 36 * MIB}, {160 * MIB, 0, true, 5 * MIB}, {160 * MIB, 30 * MIB, true, 35 * MIB}};
    EACH_ROW(rows)
    {
        assert_int_equal(rule_budget(row->dense, 0, 0, row->learned, row->stays_small), row->budget);
    }
    assert_int_equal(rule_budget_asked(0, 0), MIB);
    assert_int_equal(rule_budget_asked(80 * MIB, 100 * MIB), 110 * MIB);
}

TEST(caches_count_against_the_budget_but_leave_half_to_dirty_pages)
{
    assert_int_equal(rule_dirty_allowed(10 * MIB, 2 * MIB), 8 * MIB);
    assert_int_equal(rule_dirty_allowed(10 * MIB, 100 * MIB), 5 * MIB);
}

TEST(what_is_learned_has_a_cap_and_is_lost_with_time)
{
    assert_int_equal(rule_budget(0, 0, 0, GIB, false), 66 * MIB);
    assert_int_equal(rule_budget(0, 0, 100 * MIB, GIB, false), 166 * MIB);
    assert_int_equal(rule_budget(0, 0, 100 * MIB, 0, false), 6 * MIB);
    assert_int_equal(rule_budget(8 * GIB, 0, 0, 8 * GIB, false), 2 * GIB + 60 * MIB);
    assert_int_equal(rule_budget(0, 8 * GIB, 0, 8 * GIB, false), GIB + 66 * MIB);
    assert_int_equal(rule_budget(0, 8 * GIB, 0, 0, false), 6 * MIB);
    assert_int_equal(rule_learned_after_rounds(8 * MIB, 1), 7 * MIB);
    assert_int_equal(rule_learned_after_rounds(8 * MIB, 2), 0);
}

TEST(the_high_water_mark_follows_what_is_held_and_yields_slowly_to_dirt)
{
    const struct {
        size_t mark, held, dirty, fresh, after;
    } rows[] = {{0, 100 * MIB, 0, 0, 101 * MIB},
                {200 * MIB, 100 * MIB, 50 * MIB, 16 * MIB, 200 * MIB},
                {120 * MIB, 100 * MIB, 50 * MIB, 16 * MIB, 121 * MIB},
                {120 * MIB, 100 * MIB, 50 * MIB, 0, 120 * MIB}};
    EACH_ROW(rows)
    {
        assert_int_equal(
            rule_high_water(row->mark, (struct usage){.held = row->held, .dirty = row->dirty}, row->fresh, 0),
            row->after);
    }
}

TEST(the_mark_yields_fully_to_pages_that_were_needed_again_and_forgets_an_old_peak)
{
    struct usage usage = {.held = 100 * MIB, .dirty = 50 * MIB};
    assert_int_equal(rule_high_water(120 * MIB, usage, 16 * MIB, 8 * MIB), 129 * MIB);
    assert_int_equal(rule_high_water_after_rounds(180 * MIB, 100 * MIB, 1), 170 * MIB);
    assert_int_equal(rule_high_water_after_rounds(180 * MIB, 100 * MIB, 9), 100 * MIB);
    assert_int_equal(rule_high_water_after_rounds(90 * MIB, 100 * MIB, 1), 90 * MIB);
}

TEST(vast_mappings_are_kept_only_beside_as_much_in_use)
{
    assert_int_equal(rule_kept_most(0), 256 * MIB);
    assert_int_equal(rule_kept_most(4 * GIB), 4 * GIB);
}

TEST(windows_grow_with_the_heap_and_trust_survives_one_unwritten_page)
{
    assert_int_equal(rule_window(MIB), 0);
    assert_int_equal(rule_window(10 * MIB), 64 * KIB);
    assert_int_equal(rule_window(GIB), 256 * KIB);
    assert_true(rule_trusts(0xffff) && rule_trusts(0xfeff));
    assert_false(rule_trusts(0xfefe) || rule_trusts(0x00ff));
}

TEST(one_band_may_fill_half_of_a_limit_and_many_share_it)
{
    assert_true(rule_band_has_room(50, 50, 100));
    assert_false(rule_band_has_room(60, 60, 100));
    assert_true(rule_band_has_room(10, 90, 100));
}

TEST(every_list_can_have_a_refill_without_filling_the_cache)
{
    size_t size = 0;
    for (int list = 0; list < 64; list++)
        size += rule_refill(MIB, size);
    assert_in_range(size, MIB / 2, MIB);
    assert_true(rule_refill(MIB, 2 * MIB) > 0);
}

TEST(decay_splits_no_huge_page_for_a_few_small_ones)
{
    assert_false(rule_decays(0, false));
    assert_true(rule_decays(4 * KIB, false));
    assert_false(rule_decays(64 * KIB, true));
    assert_true(rule_decays(256 * KIB, true));
}

TEST(slabs_dissolve_only_when_much_of_them_is_idle_and_unwanted)
{
    assert_false(rule_dissolves_for_growth(3 * MIB, 3 * MIB));
    assert_false(rule_dissolves_for_growth(20 * MIB, 100 * MIB));
    assert_true(rule_dissolves_for_growth(50 * MIB, 100 * MIB));
    assert_true(rule_dissolves_for_decay(20 * MIB, 100 * MIB, MIB));
    assert_false(rule_dissolves_for_decay(20 * MIB, 100 * MIB, 10 * MIB));
}

TEST(a_quota_is_earned_by_misses_and_lost_by_time_or_a_long_run_of_frees)
{
    struct quota quota = rule_quota_after_miss((struct quota){100 * KIB, 0}, KIB, MIB);
    assert_int_equal(rule_quota_after_miss(quota, 32 * KIB, MIB).limit, quota.limit + KIB);
    assert_int_equal(quota.limit, 100 * KIB + 128);
    assert_int_equal(rule_quota_after_miss(quota, 1, 64 * KIB).limit, 64 * KIB);
    assert_int_equal(rule_quota_after_round(quota).limit, 50 * KIB + 64);
    assert_int_equal(rule_quota_after_overflow(quota, 5 * MIB).limit, 0);
    for (int round = 0; round < 10000; round++)
        quota = rule_quota_after_miss(rule_quota_after_overflow(quota, 512 * KIB), 256 * KIB, MIB);
    assert_int_equal(quota.limit, MIB);
}

TEST(caches_together_never_borrow_more_than_the_pool_and_each_has_its_base)
{
    for (size_t arenas = 1; arenas <= 64; arenas *= 4) {
        size_t lent = 0, most = 0, pool = rule_cache_pool(0, arenas, false);
        for (size_t thread = 0; thread < 10000; thread++)
            lent +=
                rule_cache_loan(CACHE_SMALL_BASE + (most = rule_cache_most(0, lent, pool, false)), CACHE_SMALL_BASE);
        assert_in_range(lent, 4 * MIB, 3 * MIB + arenas * 3 * MIB / 2);
        assert_int_equal(most, 0);
    }
    assert_true(rule_cache_pool(0, 1, true) < rule_cache_pool(0, 1, false));
    assert_int_equal(rule_cache_pool(GIB, 1, false) - rule_cache_pool(0, 1, false), 8 * MIB);
    assert_int_equal(rule_cache_most(0, MIB, 4 * MIB, true), 4 * MIB);
}

TEST(the_larger_small_sizes_widen_after_churning_twice_the_peak_and_narrow_when_it_rises)
{
    size_t turnover = rule_turnover_after(0, 100 * MIB, 100 * MIB);
    assert_false(rule_widens(turnover, 100 * MIB));
    turnover = rule_turnover_after(turnover, 100 * GIB, 100 * MIB);
    assert_true(rule_widens(turnover, 100 * MIB));
    assert_false(rule_widens(turnover, 110 * MIB));
}
