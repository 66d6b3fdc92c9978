#include "pages/rules.h"

/* Memory is dense if all but this share of it is sure to be touched: being wrong then costs at most that share. */
#define DENSE_DOUBT_DIVISOR 16
/* Bytes that the first arena holds before it gets huge pages. Of the others there may be many, so they wait longer. */
#define HUGE_FIRST_ARENA_MIN (8 * MIB)
#define HUGE_LATER_ARENA_MIN (32 * MIB)
/* Faulting in several pages at once takes a quarter less time. A window is this share of what is held, and at most
 * these bytes. */
#define WINDOW_DIVISOR 128
#define WINDOW_MAX (256 * KIB)

/* Microseconds that a huge page is worth: the faults of its small pages, and the TLB misses that it saves. */
#define PRICE_WORTH_US 2000
/* Advice pauses at this debt. One fault counts for no more, since its thread may have been preempted. */
#define PRICE_DEBT_US 5000
/* Regions in a pause: two at first, as it may be a fluke. Each in a row is this many times the last, until asking again
 * costs next to nothing. */
#define PRICE_PAUSE_FACTOR 8
#define PRICE_PAUSE_MAX 128

/* The budget is these bytes, or this share of what is in use. */
#define BUDGET_BASE (6 * MIB)
#define BUDGET_DIVISOR 8
/* What keeps being needed again adds at most these bytes and that share: a program that falls silent keeps it for good.
 */
#define BUDGET_LEARNED_MAX (60 * MIB)
/* Bytes of mappings that may be kept for a buffer that keeps recurring, however little is held. */
#define KEPT_MIN (256 * MIB)
/* Dirty bytes that no limit goes under, or every other call would purge. */
#define BUDGET_FLOOR (1 * MIB)
/* As the heap grows past its high-water mark, dirty pages make way for all but this share of the growth. The mark also
 * yields by what turns out to be needed again. */
#define MARK_YIELD_DIVISOR 16

/* Idle bytes in slabs that are never worth dissolving them for. */
#define DISSOLVE_MIN (1 * MIB)

/* A limit rises by these bytes with each miss, so a MiB is spent only where it saves a millisecond in every round. A
 * large block, whose pages may have to be faulted in again, adds this share of itself. */
#define QUOTA_EARNED 128
#define QUOTA_EARNED_DIVISOR 32
/* The stash of a large arena may hold this share of it too. */
#define STASH_DIVISOR 64
/* What caches may borrow in all: these bytes, these for each arena as it stands for a busy core, and this share of what
 * is in use. */
#define CACHE_POOL (3 * MIB)
#define CACHE_POOL_PER_ARENA (3 * MIB / 2)
#define CACHE_POOL_DIVISOR 128
/* Sizes that may be small or medium are small once a thread has asked for these bytes in them, and for twice the heap's
 * peak: most such blocks have then been short-lived. */
#define TURNOVER_MIN (4 * MIB)

/* A program that asked to stay small gets this share of the budget and of the caches' pool. */
#define SMALL_DIVISOR 4

struct density rule_density_after(struct density density, size_t taken, size_t touched)
{
    if (density.taken > REGION)
        density = (struct density){REGION / 2, density.touched * (REGION / 2) / density.taken};
    return (struct density){density.taken + taken, density.touched + touched};
}

bool rule_is_dense(struct density density)
{
    return density.touched >= density.taken - density.taken / DENSE_DOUBT_DIVISOR;
}

bool rule_hides_huge_page(size_t held, bool is_first_arena)
{
    return held >= (is_first_arena ? HUGE_FIRST_ARENA_MIN : HUGE_LATER_ARENA_MIN);
}

size_t rule_window(size_t held)
{
    return held / WINDOW_DIVISOR < WINDOW_MAX / 8
               ? 0
               : (size_t)1 << log2_floor(min_size(held / WINDOW_DIVISOR, WINDOW_MAX));
}

bool rule_trusts(uint16_t seen)
{
    uint16_t unwritten = (uint16_t)~seen;
    return !(unwritten & (unwritten - 1));
}

struct price rule_price_after_fault(struct price price, uint64_t elapsed_ms)
{
    size_t debt = excess_of(price.debt_us + min_size(elapsed_ms * 1000, PRICE_DEBT_US), PRICE_WORTH_US);
    if (debt < PRICE_DEBT_US)
        return (struct price){(uint32_t)debt, debt ? price.pause : 0, 0};
    uint16_t pause = (uint16_t)min_size(max_size(price.pause * (size_t)PRICE_PAUSE_FACTOR, 2), PRICE_PAUSE_MAX);
    return (struct price){PRICE_DEBT_US, pause, pause};
}

/* The caches of many cores must not crowd out what is needed again, or all those cores would keep purging. */
size_t rule_budget(size_t dense, size_t loose, size_t lent, size_t learned, bool stays_small)
{
    size_t in_hand = max_size(BUDGET_BASE, dense / BUDGET_DIVISOR);
    size_t most_learned = BUDGET_LEARNED_MAX + (dense + loose) / BUDGET_DIVISOR + lent;
    return in_hand / (stays_small ? SMALL_DIVISOR : 1) + min_size(learned, most_learned);
}

/* glibc trims only the top of its heap, so such a program does not expect to pay for every hole. */
size_t rule_budget_asked(size_t dense, size_t asked)
{
    return max_size(asked, BUDGET_FLOOR) + dense / BUDGET_DIVISOR;
}

/* Caches cannot be taken from sleeping threads, so they never count for more than half. */
size_t rule_dirty_allowed(size_t total, size_t cached)
{
    return total - min_size(cached, total / 2);
}

size_t rule_learned_after_rounds(size_t learned, uint64_t rounds)
{
    return rounds == 1 ? learned - learned / BUDGET_DIVISOR : 0;
}

size_t rule_high_water(size_t mark, struct usage usage, size_t fresh, size_t refaulted)
{
    mark += usage.held + usage.dirty > mark ? fresh / MARK_YIELD_DIVISOR + min_size(refaulted, fresh) : 0;
    return max_size(mark, usage.held + BUDGET_FLOOR + usage.dense / 64);
}

size_t rule_high_water_after_rounds(size_t mark, size_t resident, uint64_t rounds)
{
    return min_size(mark, resident + rule_learned_after_rounds(excess_of(mark, resident), rounds));
}

/* A numeric loop holds operands as large as its temporaries. */
size_t rule_kept_most(size_t held)
{
    return max_size(held, KEPT_MIN);
}

/* A byte freed adds itself to the excess, and may take as much off the budget. This gains on both. */
size_t rule_purge_quota(size_t moved)
{
    return 3 * moved;
}

/* Purging any part of a huge page splits it for good. */
bool rule_decays(size_t stale, bool is_huge_page)
{
    return stale > (is_huge_page ? REGION / DENSE_DOUBT_DIVISOR : 0);
}

bool rule_dissolves_for_growth(size_t spare, size_t used)
{
    return spare > 4 * DISSOLVE_MIN + used / 3;
}

bool rule_dissolves_for_decay(size_t spare, size_t used, size_t reused)
{
    return spare > DISSOLVE_MIN + used / BUDGET_DIVISOR + 2 * reused;
}

struct quota rule_quota_after_miss(struct quota quota, size_t missed, size_t most)
{
    size_t limit = max_size(quota.limit, CACHE_MEDIUM_BASE) + max_size(QUOTA_EARNED, missed / QUOTA_EARNED_DIVISOR);
    return (struct quota){min_size(limit, most), excess_of(quota.surplus, 4 * missed)};
}

/* A program that has freed this much and wanted little back is dropping something, and cached blocks would only pin its
 * pages. */
struct quota rule_quota_after_overflow(struct quota quota, size_t given_up)
{
    size_t enough = quota.limit + 4 * CACHE_MAX;
    size_t surplus = min_size(quota.surplus + given_up, enough);
    return (struct quota){surplus < enough ? quota.limit : 0, surplus};
}

struct quota rule_quota_after_round(struct quota quota)
{
    return (struct quota){quota.limit / 2, quota.surplus};
}

size_t rule_cache_loan(size_t limit, size_t base)
{
    return round_up(excess_of(limit, base), CACHE_STEP);
}

size_t rule_cache_pool(size_t used, size_t arena_count, bool stays_small)
{
    return (CACHE_POOL + arena_count * CACHE_POOL_PER_ARENA + used / CACHE_POOL_DIVISOR) /
           (stays_small ? SMALL_DIVISOR : 1);
}

/* No cache has more than it leaves to the others, if there can be any. */
size_t rule_cache_most(size_t loan, size_t lent, size_t pool, bool is_only_thread)
{
    return round_down(is_only_thread ? pool : excess_of(pool + loan, lent) / 2, CACHE_STEP);
}

size_t rule_stash_most(size_t used)
{
    return CACHE_MAX + used / STASH_DIVISOR;
}

/* Refills shrink as the cache fills, so that every list can have one without pushing another out. */
size_t rule_refill(size_t limit, size_t size)
{
    return excess_of(limit, size) / 64 + limit / 256;
}

bool rule_widens(size_t turnover, size_t peak)
{
    return turnover > TURNOVER_MIN + 2 * peak;
}

/* Old churn counts only so far, so that a heap that starts to grow soon goes back to the heap's tighter fit. */
size_t rule_turnover_after(size_t turnover, size_t size, size_t peak)
{
    return min_size(turnover + size, 2 * (TURNOVER_MIN + peak));
}
