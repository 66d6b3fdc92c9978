/* The sums are exact. The rest is an estimate, so its updates may race. */
#include "pages/budget.h"

#include "base/options.h"
#include "base/tuning.h"

struct budget budget;

static size_t budget_add(_Atomic size_t *sum, size_t change)
{
    return change ? add_relaxed(sum, change) + change : load_relaxed(sum);
}

void budget_report(struct usage change, size_t fresh, size_t refaulted)
{
    struct usage usage = {.held = budget_add(&budget.held, change.held),
                          .dense = budget_add(&budget.dense, change.dense),
                          .dirty = budget_add(&budget.dirty, change.dirty) + load_relaxed(&budget.kept)};
    budget_add(&budget.loose, change.loose);
    budget_add(&budget.stashed, change.cached);
    size_t growth = excess_of(usage.held, load_relaxed(&budget.peak));
    raise_relaxed(&budget.peak, usage.held);
    raise_relaxed(&budget.mark, rule_high_water(load_relaxed(&budget.mark), usage, fresh, refaulted));
    /* What sets a new record would have been faulted in anyway. */
    size_t purged = load_relaxed(&budget.purged), regret = min_size(excess_of(fresh, growth), purged);
    if (regret) {
        store_relaxed(&budget.purged, purged - regret);
        store_relaxed(&budget.learned, min_size(load_relaxed(&budget.learned) + regret, budget_peak()));
    }
}

void budget_report_kept(size_t change)
{
    budget_add(&budget.kept, change);
}

void budget_expect(size_t size)
{
    raise_relaxed(&budget.learned, size);
}

void budget_note_purge(size_t size)
{
    budget_add(&budget.purged, size);
}

static size_t budget_resident(void)
{
    return load_relaxed(&budget.held) + load_relaxed(&budget.dirty) + load_relaxed(&budget.kept);
}

void budget_fade(uint64_t rounds)
{
    store_relaxed(&budget.mark, rule_high_water_after_rounds(load_relaxed(&budget.mark), budget_resident(), rounds));
    store_relaxed(&budget.purged, rounds == 1 ? load_relaxed(&budget.purged) / 2 : 0);
    store_relaxed(&budget.learned, rule_learned_after_rounds(load_relaxed(&budget.learned), rounds));
}

/* Whether MYMALLOC_RETAIN, or else glibc's settings, say how much to keep. */
static bool budget_is_asked(size_t *asked)
{
    *asked = options.retain;
    if (options.retain_is_given)
        return options.retain_is_fixed;
    size_t pad;
    bool has_trim = tuning_get(&tuning.trim, asked);
    tuning_get(&tuning.pad, &pad);
    *asked = max_size(*asked, pad);
    return has_trim;
}

size_t budget_excess(void)
{
    size_t asked, dirty = load_relaxed(&budget.dirty), dense = load_relaxed(&budget.dense);
    if (budget_is_asked(&asked))
        return excess_of(dirty, options.retain_is_given ? asked : rule_budget_asked(dense, asked));
    size_t limit = rule_budget(dense, load_relaxed(&budget.loose), budget_lent(), load_relaxed(&budget.learned),
                               load_relaxed(&tuning.stays_small));
    return excess_of(dirty, max_size(rule_dirty_allowed(limit, load_relaxed(&budget.stashed) + budget_lent()), asked));
}

bool budget_lets_decay(void)
{
    size_t asked;
    budget_is_asked(&asked);
    return !asked || load_relaxed(&budget.dirty) + load_relaxed(&budget.kept) > asked;
}

size_t budget_excess_at_peak(void)
{
    return budget_lets_decay() ? excess_of(budget_resident(), load_relaxed(&budget.mark)) : 0;
}

bool budget_lets_keep(size_t size)
{
    size_t asked, kept = load_relaxed(&budget.kept) + size;
    if (budget_is_asked(&asked))
        return load_relaxed(&budget.dirty) + kept <= asked;
    return kept <= max_size(rule_kept_most(excess_of(load_relaxed(&budget.held), size)), asked);
}

size_t budget_peak(void)
{
    return load_relaxed(&budget.peak);
}

size_t budget_used(void)
{
    return load_relaxed(&budget.dense) + load_relaxed(&budget.loose);
}

size_t budget_lent(void)
{
    return load_relaxed(&budget.lent);
}

void budget_lend(size_t change)
{
    budget_add(&budget.lent, change);
}
