/* Two limits apply, and the lower one wins. The idle limit bounds what a program keeps if it goes quiet now. The peak
 * limit keeps dirty pages from adding to peak RSS: while the heap sets new records, they make way for the fresh ones.
 * Each limit has a bonus, which grows when what it purged is soon needed again, and fades with time.
 *
 * The sums are exact. The rest is an estimate, so its updates may race. */
#include "alloc/budget.h"

#include "base/options.h"
#include "base/os.h"

/* The idle limit: these bytes, this share of what is held, and an allowance. */
#define BUDGET_IDLE_BASE (8 * MIB)
#define BUDGET_IDLE_DIVISOR 8
/* The allowance is the bonus, and this many times what is held beyond this share of the peak. While a structure is
 * being dropped, its free pages are scattered and dear to purge; a little later they have merged, or the program has
 * ended. */
#define BUDGET_PATIENCE 3
#define BUDGET_PATIENCE_DIVISOR 24
/* An idle program never lowers the allowance, so this many bytes is the most that it is left with. */
#define BUDGET_ALLOWANCE_MAX (60 * MIB)
/* Held and dirty bytes may pass the record of held bytes by this much, and this share of it. */
#define BUDGET_PEAK_BASE (1 * MIB)
#define BUDGET_PEAK_DIVISOR 64
/* The peak limit yields by this share of what is faulted in again: it should give way only to real thrashing. */
#define BUDGET_PEAK_YIELD_DIVISOR 4
/* Each tick of this many milliseconds halves the memory of purges, and takes this share off the bonuses. */
#define BUDGET_TICK 1000
#define BUDGET_FADE_DIVISOR 8
/* The clock costs a system call, so fading looks at it once in this many reports. */
#define BUDGET_REPORTS_PER_LOOK 64

struct feedback {
    _Atomic size_t purged, bonus;
};

static struct {
    _Alignas(CACHE_LINE) _Atomic size_t held;
    _Atomic size_t dirty, peak, reports;
    _Atomic uint64_t tick;
    struct feedback idle_feedback, peak_feedback;
} budget;

static void feedback_fade(struct feedback *feedback, uint64_t ticks)
{
    size_t purged = load_relaxed(&feedback->purged);
    size_t bonus = load_relaxed(&feedback->bonus);
    for (; ticks && (purged || bonus); ticks--) {
        purged /= 2;
        bonus -= (bonus + BUDGET_FADE_DIVISOR - 1) / BUDGET_FADE_DIVISOR;
    }
    store_relaxed(&feedback->purged, purged);
    store_relaxed(&feedback->bonus, bonus);
}

static void budget_fade(void)
{
    uint64_t now = os_now_ms() / BUDGET_TICK;
    uint64_t ticks = excess_of(now, atomic_exchange_explicit(&budget.tick, now, memory_order_relaxed));
    if (ticks) {
        feedback_fade(&budget.idle_feedback, ticks);
        feedback_fade(&budget.peak_feedback, ticks);
    }
}

static void feedback_learn(struct feedback *feedback, size_t fresh, size_t divisor, size_t most)
{
    if (!fresh || !load_relaxed(&feedback->purged))
        return;
    budget_fade();
    size_t purged = load_relaxed(&feedback->purged);
    size_t regret = min_size(fresh, purged);
    store_relaxed(&feedback->purged, purged - regret);
    store_relaxed(&feedback->bonus, min_size(load_relaxed(&feedback->bonus) + regret / divisor, most));
}

void budget_report(ptrdiff_t held, ptrdiff_t dirty, size_t fresh)
{
    size_t now_held = add_relaxed(&budget.held, (size_t)held) + (size_t)held;
    add_relaxed(&budget.dirty, (size_t)dirty);
    size_t growth = excess_of(now_held, load_relaxed(&budget.peak));
    if (growth)
        store_relaxed(&budget.peak, now_held);
    /* What sets a new record would have been faulted in anyway. */
    fresh = excess_of(fresh, growth);
    feedback_learn(&budget.idle_feedback, fresh, 1, BUDGET_ALLOWANCE_MAX);
    feedback_learn(&budget.peak_feedback, fresh, BUDGET_PEAK_YIELD_DIVISOR, SIZE_MAX);

    size_t reports = load_relaxed(&budget.reports) + 1;
    store_relaxed(&budget.reports, reports);
    if (reports % BUDGET_REPORTS_PER_LOOK == 0 &&
        (load_relaxed(&budget.idle_feedback.bonus) || load_relaxed(&budget.peak_feedback.bonus)))
        budget_fade();
}

static size_t budget_idle_limit(void)
{
    size_t held = load_relaxed(&budget.held);
    size_t still_held = excess_of(held, load_relaxed(&budget.peak) / BUDGET_PATIENCE_DIVISOR);
    size_t allowance = load_relaxed(&budget.idle_feedback.bonus) + BUDGET_PATIENCE * still_held;
    return BUDGET_IDLE_BASE + held / BUDGET_IDLE_DIVISOR + min_size(allowance, BUDGET_ALLOWANCE_MAX);
}

static size_t budget_peak_limit(void)
{
    size_t peak = load_relaxed(&budget.peak);
    return excess_of(peak, load_relaxed(&budget.held)) + BUDGET_PEAK_BASE + peak / BUDGET_PEAK_DIVISOR +
           load_relaxed(&budget.peak_feedback.bonus);
}

size_t budget_excess(void)
{
    size_t limit = options.retain_is_fixed ? options.retain : min_size(budget_idle_limit(), budget_peak_limit());
    return excess_of(load_relaxed(&budget.dirty), limit);
}

void budget_note_purge(size_t size)
{
    if (options.retain_is_fixed)
        return;
    budget_fade();
    bool by_idle_limit = budget_idle_limit() <= budget_peak_limit();
    add_relaxed(by_idle_limit ? &budget.idle_feedback.purged : &budget.peak_feedback.purged, size);
}
