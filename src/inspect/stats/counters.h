/* Sums a layout's terms, and works out the totals of mymalloc.h from the sums. */
#pragma once

#include "inspect/stats/walk.h"
#include "mymalloc.h"

/* Modulo 2^64. All zeros is the start. */
struct counters {
    uint64_t sums[COUNTER_COUNT];
};

/* Adds the terms of one arena or cache, or with a `record` of 0 those of the process. */
void counters_add(struct counters *counters, struct view view, enum scope scope, uintptr_t record);
/* The same for all the roster's records. */
void counters_add_all(struct counters *counters, struct view view, enum scope scope, const struct roster *roster);
/* Without `threads`. */
mymalloc_statistics counters_totals(const struct counters *counters);

/* Terms that were read at different moments may add up to less than nothing. */
INLINE size_t counters_get(const struct counters *counters, enum counter counter)
{
    return counters->sums[counter] >> 60 ? 0 : counters->sums[counter];
}
