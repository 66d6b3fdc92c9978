#include "alloc/thp.h"

#include "alloc/pagemap.h"
#include "alloc/price.h"
#include "base/options.h"
#include "base/os.h"

/* The last huge page of an arena is half unused on average. These are the bytes that the first arena holds before it
 * gets any: small pages for the next 12 MiB would cost real programs 4% of their time. Of later arenas there may be
 * many, so they wait longer. */
#define THP_FIRST_ARENA_MIN (4 * MIB)
#define THP_LATER_ARENA_MIN (16 * MIB)
/* Bytes in a huge block before it gets any: enough to have a whole one inside, or to hide an unused one. */
#define THP_PLAIN_MIN (4 * MIB)
#define THP_GROWING_MIN (8 * MIB)
/* A probe that was touched earns huge pages for this many times its size, so few small faults remain... */
#define THP_CREDIT_FACTOR 16
/* ...but a program that turns sparse wastes no more than these bytes, or twice the probe. */
#define THP_CREDIT_MAX (32 * MIB)
/* Probes that are remembered, for the verdict on the program as a whole: faults from elsewhere blur any one. */
#define THP_VOTES 32
/* A huge block may get huge pages unasked, and then looks untouched. So such probes raise the votes only this far. */
#define THP_VOTES_HUGE 2
/* Bytes of a huge block that are faulted in during a pause, to learn the price of small pages. */
#define THP_SAMPLE (128 * KIB)

/* Whether a program touches its large blocks cannot be seen in huge pages. So some memory is handed out with small
 * ones, as a probe, and the process's page faults since then tell. Races here only blur an estimate. */
static _Atomic size_t thp_credit, thp_probe, thp_probe_votes, thp_faults_before_probe, thp_sparse_votes;

bool thp_memory_is_sparse(void)
{
    return load_relaxed(&thp_sparse_votes) > THP_VOTES / 2;
}

/* Gives the credit that the probe earns. A program that touches only some of its blocks earns none. */
static size_t thp_judge_probe(size_t probe, size_t touched)
{
    size_t votes = load_relaxed(&thp_sparse_votes);
    votes = touched < probe / 2 ? max_size(votes, min_size(votes + 2, load_relaxed(&thp_probe_votes)))
                                : excess_of(votes, 1);
    store_relaxed(&thp_sparse_votes, votes);
    if (votes || touched < probe / 4 * 3)
        return 0;
    return max_size(min_size(probe * THP_CREDIT_FACTOR, THP_CREDIT_MAX), 2 * probe);
}

static bool thp_on_credit(size_t size, size_t most_votes)
{
    size_t credit = load_relaxed(&thp_credit);
    if (credit < size) {
        size_t faults = os_page_faults();
        size_t touched = excess_of(faults, load_relaxed(&thp_faults_before_probe)) * os_page_size;
        size_t probe = load_relaxed(&thp_probe);
        if (probe)
            credit = thp_judge_probe(probe, touched);
        store_relaxed(&thp_faults_before_probe, faults);
        store_relaxed(&thp_probe_votes, most_votes);
        store_relaxed(&thp_probe, credit < size ? size : 0);
    }
    store_relaxed(&thp_credit, credit < size ? credit : credit - size);
    return credit >= size;
}

bool thp_suits_heap(size_t size, size_t held, bool first, bool dense)
{
    if (options.thp != THP_AUTO)
        return options.thp == THP_ALWAYS;
    return held >= (first ? THP_FIRST_ARENA_MIN : THP_LATER_ARENA_MIN) && (dense || thp_on_credit(size, THP_VOTES)) &&
           !price_pauses_huge(size);
}

/* For a block that is expected to be touched. Its first whole region of fresh pages tells the price. */
static void thp_advise_unless_dear(char *start, size_t old_size, size_t size)
{
    bool paused = price_pauses_huge(size - old_size);
    char *fresh = (char *)round_up((uintptr_t)start + old_size, REGION);
    os_advise_huge(start, size, !paused);
    if (fresh + REGION > start + size)
        return;
    if (paused)
        price_fault_in_small(fresh, THP_SAMPLE);
    else if (!price_fault_in_huge(fresh))
        os_advise_huge(start, size, false);
}

void thp_advise_huge_block(void *start, size_t old_size, size_t size, enum huge_use use)
{
    if (options.thp != THP_AUTO)
        os_advise_huge(start, size, options.thp == THP_ALWAYS);
    else if (use == HUGE_ZEROED) /* often a sparse table */
        os_advise_huge(start, size, false);
    else if (use == HUGE_GROWING ? size >= THP_GROWING_MIN
                                 : size >= THP_PLAIN_MIN && thp_on_credit(size, THP_VOTES_HUGE))
        thp_advise_unless_dear(start, old_size, size);
}
