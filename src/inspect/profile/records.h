/* The ledger: which site each recorded block came from, and each site's totals, now and at the peak. It lives in
 * mappings of its own, out of reach of the program's overruns. The caller holds `ledger.lock`. */
#pragma once

#include "base/lock.h"
#include "inspect/profile/tally.h"
#include "inspect/unwind/trace.h"

/* A stack, for one band of sizes. Sites are never removed, and their frames never change. */
struct site {
    struct site *next; /* in its bucket */
    struct site *older;
    uint64_t hash;
    struct tally live, ever;
    struct tally at_peak; /* see site_at_peak */
    size_t peak_number;
    struct tally lost, lost_indirectly; /* for the leak report */
    size_t depth;
    uintptr_t frames[];
};

struct record {
    uintptr_t key; /* the address inverted, or the marker would take it for a pointer; 0 in an empty slot */
    size_t size;   /* as requested */
    struct site *site;
};

struct ledger {
    struct lock lock;
    size_t rate; /* mean bytes between samples; 1 if every block is recorded */
    struct site *newest;
    struct record *slots;
    size_t capacity, count;
    size_t estimate, peak;   /* bytes that the records stand for */
    size_t peak_number;      /* rises with each new peak */
    _Atomic bool is_written; /* nothing has changed since the last profile */
    size_t footprint;        /* bytes of the tables that have been written to */
};

extern HIDDEN struct ledger ledger;

/* Finds or makes the site, and counts an allocation there. NULL if memory is lacking. */
struct site *site_count(const struct trace *trace, size_t size);
struct tally site_at_peak(const struct site *site);

/* False if memory is lacking. */
bool records_add(const void *block, size_t size, struct site *site);
/* Gives the record that the block had, or one without a site. */
struct record records_remove(const void *block);
/* Takes the present for the peak. */
void records_reset_peak(void);

INLINE void *record_block(const struct record *record)
{
    return (void *)~record->key;
}
