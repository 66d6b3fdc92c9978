/* Decides which recorded blocks are lost. */
#pragma once

#include "inspect/common/list.h"
#include "inspect/profile/records.h"

struct verdict {
    int error;          /* an errno, if there is no verdict */
    const char *damage; /* or else what is wrong with the heap */
    size_t missed_threads;
    struct tally reachable, suppressed;
};

/* The keys are the sites that have lost blocks. It sets the values of those whose leaks do not count. */
typedef void reach_sieve(struct list *sites);

/* Once, at exit, with no lock held. Stops the other threads until tasks_resume, and fills in each site's `lost` and
 * `lost_indirectly`. The caller's stack is live from `sp` up. `sieve` may be NULL. */
struct verdict reach_judge(uintptr_t sp, reach_sieve *sieve);
