/* The one budget for memory that is free but resident: dirty pages, stashes and what thread caches have borrowed. This
 * only counts, and applies the rules; reclaim.h does the purging. Any thread may call, with any lock. */
#pragma once

#include "pages/rules.h"

/* Only budget.c writes it. */
struct budget {
    _Alignas(CACHE_LINE) _Atomic size_t held;
    _Atomic size_t dense, loose, dirty, stashed, kept, purged, learned;
    /* Thread caches read these at every miss, and they seldom change. */
    _Alignas(CACHE_LINE) _Atomic size_t lent;
    _Atomic size_t peak, mark;
};

extern HIDDEN struct budget budget;

/* `change` is what has changed since the caller's last report, modulo 2^64, and `fresh` the clean bytes that it has put
 * to use in that time. `refaulted` is as for rule_high_water. */
void budget_report(struct usage change, size_t fresh, size_t refaulted);
/* Bytes in mappings that were freed and are kept: see kept.h. budget_lets_keep and the high-water mark limit those. */
void budget_report_kept(size_t change);
/* A block of this size has been freed and is wanted again. */
void budget_expect(size_t size);
void budget_note_purge(size_t size);
/* Rounds of decay have passed. */
void budget_fade(uint64_t rounds);

/* Dirty bytes over the budget; and those, kept ones included, over the high-water mark. */
size_t budget_excess(void);
size_t budget_excess_at_peak(void);
/* Whether free memory is to go back with time: not while it is within what the program asked us to keep. */
bool budget_lets_decay(void);
/* Whether a huge block of this size, still reported as held, may be kept for its next use. */
bool budget_lets_keep(size_t size);
/* The most bytes ever reported as held. */
size_t budget_peak(void);

/* Bytes in heap blocks that are in use, as last reported. */
size_t budget_used(void);

/* What thread caches have borrowed, in all, and a change to that. */
size_t budget_lent(void);
void budget_lend(size_t change);
