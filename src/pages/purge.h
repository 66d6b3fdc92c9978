/* Gives dirty pages back, a region at a time, in two steps so that no thread waits for an arena during a system call.
 * Planning, under the arena's lock, marks the pages clean and takes the region's own lock. Whoever then wants clean
 * pages of that region waits until purge_run, without the arena's lock, has made them so. A huge-page fault holds
 * the region's lock likewise. */
#pragma once

#include "pages/pages.h"

struct purge {
    struct region *region; /* NULL if there is nothing to do */
    size_t size;           /* bytes that were dirty */
    bool splits, withdraws;
    uint64_t wanted[REGION_WORDS], allowed[REGION_WORDS]; /* pages to purge, and those that a call may take along */
};

/* Set for good once the kernel has refused a purge, as it does for locked pages: clean pages may then hold anything. */
extern HIDDEN _Atomic bool purge_has_failed;

/* All the dirty pages of one region, chosen for its age and its dirt. */
void purge_plan_dirtiest(struct pages *pages, struct purge *purge);
/* Looks at a few of the regions that this round of decay has not seen, and stops at one with pages that have lain
 * unused since the last. False if none is left. */
bool purge_plan_stale(struct pages *pages, struct purge *purge);
/* Either of these must follow a plan that has a region. The second is for a chunk that is to be unmapped instead. */
void purge_run(struct purge *purge);
void purge_cancel(struct purge *purge);

/* The caller holds the arena's lock, so no other purge can start. A region's lock is never frozen. */
INLINE void purge_await(struct region *region)
{
    if (unlikely(lock_is_held(&region->purging))) {
        lock_take_patiently(&region->purging);
        lock_release(&region->purging);
    }
}
