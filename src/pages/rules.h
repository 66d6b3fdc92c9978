/* The decisions about memory, as functions of plain numbers, with every constant that tunes them in rules.c. The code
 * that acts on them takes the locks and makes the calls. Sizes are bytes. */
#pragma once

#include "base/base.h"

/* The size of a huge page. */
#define REGION ((size_t)1 << 21)
/* Milliseconds in a round of decay. What lies unused through a whole round goes back. */
#define ROUND_MS 1500

/* When is a page faulted in? */

/* Of the bytes that an arena has lately taken from clean pages, those that were sure to be touched. */
struct density {
    size_t taken, touched;
};

struct density rule_density_after(struct density density, size_t taken, size_t touched);
bool rule_is_dense(struct density density);
/* Whether an arena that holds `held` is large enough for the unused end of a huge page not to matter. */
bool rule_hides_huge_page(size_t held, bool is_first_arena);

/* The size, a power of two, of the windows by which dense memory is faulted in; or 0. */
size_t rule_window(size_t held);
/* `seen` has a bit for each of the last pages that were watched, set if the program had written to it. */
bool rule_trusts(uint16_t seen);

/* What huge pages have lately cost. All zeros: nothing is known against them. */
struct price {
    uint32_t debt_us;     /* time lost to them, beyond what small pages would have taken */
    uint16_t pause, wait; /* regions: the length of the last pause, and what is left of it */
};

/* `elapsed_ms` is what the coarse clock showed for one fault: usually nothing, or a whole tick. */
struct price rule_price_after_fault(struct price price, uint64_t elapsed_ms);

/* When does a page go back? */

struct usage {
    size_t held;   /* in pages that are not wholly free, and in huge blocks */
    size_t dense;  /* in blocks so small that their pages are surely touched */
    size_t loose;  /* in the other heap blocks */
    size_t dirty;  /* in free pages that may be resident */
    size_t cached; /* in stashes, and lent to thread caches */
};

/* The most free memory that may stay resident. `lent` is what caches have borrowed, and `learned` what was lately
 * purged and then needed again. */
size_t rule_budget(size_t dense, size_t loose, size_t lent, size_t learned, bool stays_small);
/* The same for a program that has told glibc to keep `asked`. */
size_t rule_budget_asked(size_t dense, size_t asked);
size_t rule_dirty_allowed(size_t total, size_t cached);
size_t rule_learned_after_rounds(size_t learned, uint64_t rounds);
/* The mark under which held and dirty bytes together are kept, so that dirty pages do not add to the peak. Of
 * the `fresh` bytes just taken, `refaulted` had been purged for its sake. */
size_t rule_high_water(size_t mark, struct usage usage, size_t fresh, size_t refaulted);
/* An old peak, or a reserve that was never touched, is forgotten. */
size_t rule_high_water_after_rounds(size_t mark, size_t resident, uint64_t rounds);
size_t rule_kept_most(size_t held);
/* A call that has allocated or freed `moved` stops purging for the budget's sake once it has passed this. */
size_t rule_purge_quota(size_t moved);
/* Whether decay purges a region's `stale` bytes. */
bool rule_decays(size_t stale, bool is_huge_page);

/* Whether slabs should dissolve, since `spare` bytes in them are idle while the heap grows, or while only `reused` were
 * wanted in a whole round. */
bool rule_dissolves_for_growth(size_t spare, size_t used);
bool rule_dissolves_for_decay(size_t spare, size_t used, size_t reused);

/* How much may a cache hold? */

/* What any thread's cache may hold, in small and in medium blocks. It keeps that while it sleeps, so together they are
 * what glibc's cache holds of a few dozen sizes. Behind the medium lists there is a stash. */
#define CACHE_SMALL_BASE (40 * KIB)
#define CACHE_MEDIUM_BASE (8 * KIB)
/* Caches borrow in steps of these bytes, so that they seldom write to the total. */
#define CACHE_STEP (32 * KIB)
/* The most that a cache may borrow for small blocks, and that the stash of a small arena holds. */
#define CACHE_MAX (1 * MIB)

/* A cache or a stash earns its limit by missing, and loses it by time or by a long run of frees. */
struct quota {
    size_t limit;
    size_t surplus; /* bytes given up, less several times those that were missed since */
};

struct quota rule_quota_after_miss(struct quota quota, size_t missed, size_t most);
struct quota rule_quota_after_overflow(struct quota quota, size_t given_up);
struct quota rule_quota_after_round(struct quota quota);

/* Whether a band may have `band` bytes, and all of them `total`. None may have more than is left, so many bands share
 * the limit evenly, and there is room for a run of frees. */
INLINE bool rule_band_has_room(size_t band, size_t total, size_t limit)
{
    return band + total <= limit;
}

/* What a thread's cache must borrow from the budget to have this limit on its small lists, or on its medium ones. */
size_t rule_cache_loan(size_t limit, size_t base);
/* What all caches together may borrow. */
size_t rule_cache_pool(size_t used, size_t arena_count, bool stays_small);
/* The most that one may borrow for a limit that has `loan`, while all together have `lent`. */
size_t rule_cache_most(size_t loan, size_t lent, size_t pool, bool is_only_thread);
size_t rule_stash_most(size_t used);
/* Bytes that an empty list of small blocks takes at once, in a cache that holds `size`. */
size_t rule_refill(size_t limit, size_t size);
/* Whether sizes that may be small or medium are small, in a thread that has asked for `turnover` in them. */
bool rule_widens(size_t turnover, size_t peak);
size_t rule_turnover_after(size_t turnover, size_t size, size_t peak);
