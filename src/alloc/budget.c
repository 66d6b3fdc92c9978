/* Two limits apply, and the lower one wins. The idle limit bounds what a program keeps if it goes quiet now. The peak
 * limit keeps dirty pages from adding to peak RSS: while the heap sets new records, they make way for the fresh ones.
 * Each limit has a bonus, which grows when what it purged is soon needed again, and fades with time.
 *
 * The sums are exact. The rest is an estimate, so its updates may race. */
#include "alloc/budget.h"

#include "base/options.h"
#include "base/os.h"

/* The idle limit: these bytes, this share of what is held, and its bonus. */
#define BUDGET_IDLE_BASE (8 * MIB)
#define BUDGET_IDLE_DIVISOR 8
/* Once no more than this share of the peak is held, the peak is over. What is held beyond it is "still held". */
#define BUDGET_OVER_DIVISOR 24
/* An idle program never lowers its bonus, so that counts for at most these bytes and what is still held. */
#define BUDGET_BONUS_MAX (60 * MIB)
/* While a structure is being dropped, its free pages are scattered and dear to purge; a little later they have merged,
 * or the program has ended. So for those the bonus is raised, within its maximum, by this many times what is still
 * held. */
#define BUDGET_PATIENCE 3
/* Held and dirty bytes may pass the record of held bytes by this much, and this share of it. */
#define BUDGET_PEAK_BASE (1 * MIB)
#define BUDGET_PEAK_DIVISOR 64
/* The peak limit regrets only this share of what it purges: it should give way to thrashing, not to new phases. */
#define BUDGET_PEAK_YIELD_DIVISOR 2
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

static void feedback_learn(struct feedback *feedback, size_t fresh)
{
    if (!fresh || !load_relaxed(&feedback->purged))
        return;
    budget_fade();
    size_t purged = load_relaxed(&feedback->purged);
    size_t regret = min_size(fresh, purged);
    store_relaxed(&feedback->purged, purged - regret);
    store_relaxed(&feedback->bonus, min_size(load_relaxed(&feedback->bonus) + regret, load_relaxed(&budget.peak)));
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
    feedback_learn(&budget.idle_feedback, fresh);
    feedback_learn(&budget.peak_feedback, fresh);

    size_t reports = load_relaxed(&budget.reports) + 1;
    store_relaxed(&budget.reports, reports);
    if (reports % BUDGET_REPORTS_PER_LOOK == 0 &&
        (load_relaxed(&budget.idle_feedback.bonus) || load_relaxed(&budget.peak_feedback.bonus)))
        budget_fade();
}

size_t budget_peak(void)
{
    return load_relaxed(&budget.peak);
}

static size_t budget_idle_limit(size_t patience)
{
    size_t held = load_relaxed(&budget.held);
    size_t still_held = excess_of(held, load_relaxed(&budget.peak) / BUDGET_OVER_DIVISOR);
    size_t bonus = load_relaxed(&budget.idle_feedback.bonus);
    size_t allowance = max_size(min_size(bonus, BUDGET_BONUS_MAX + still_held),
                                min_size(bonus + patience * still_held, BUDGET_BONUS_MAX));
    return BUDGET_IDLE_BASE + held / BUDGET_IDLE_DIVISOR + allowance;
}

static size_t budget_peak_limit(void)
{
    size_t peak = load_relaxed(&budget.peak);
    return excess_of(peak, load_relaxed(&budget.held)) + BUDGET_PEAK_BASE + peak / BUDGET_PEAK_DIVISOR +
           load_relaxed(&budget.peak_feedback.bonus);
}

size_t budget_excess(enum dirt dirt)
{
    size_t idle_limit = budget_idle_limit(dirt == DIRT_SCATTERED ? BUDGET_PATIENCE : 0);
    size_t limit = options.retain_is_fixed ? options.retain : min_size(idle_limit, budget_peak_limit());
    return excess_of(load_relaxed(&budget.dirty), limit);
}

void budget_note_purge(size_t size)
{
    if (options.retain_is_fixed)
        return;
    budget_fade();
    bool by_idle_limit = budget_idle_limit(0) <= budget_peak_limit();
    if (by_idle_limit)
        add_relaxed(&budget.idle_feedback.purged, size);
    else
        add_relaxed(&budget.peak_feedback.purged, size / BUDGET_PEAK_YIELD_DIVISOR);
}
