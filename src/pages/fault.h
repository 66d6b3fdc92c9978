/* Puts free pages to use. They become resident when they are touched; only those that are sure to be get there sooner,
 * as a huge page or a few at a time. The caller holds the arena's lock. */
#pragma once

#include "pages/evidence.h"

/* System calls that can wait until the arena is unlocked. */
struct errand {
    struct range ahead;   /* pages to fault in; this and the look change no byte, so they may race with anything */
    const char *watched;  /* a page to look at */
    struct range revived; /* regions inside the new block, of which some are to be advised */
};

INLINE bool fault_has_errand(const struct pages *pages)
{
    return pages->ahead.start || pages->watch.ripe || pages->revived.start;
}

/* Whoever unlocks an arena that has one takes it first, and then runs it. */
struct errand fault_take_errand(struct pages *pages);
void fault_run_errand(struct pages *pages, struct errand errand);

/* Whether an untouched region should become a huge page, now that a block of `size` bytes is about to enter it. The
 * next two then follow, in either order. */
bool fault_wants_huge(const struct pages *pages, size_t size);
void fault_note_huge(struct pages *pages, struct region *region);
/* It needs no arena's lock, but nobody else may use the region at `start` meanwhile. */
void fault_in_huge(char *start);

void fault_prepare(struct pages *pages, struct range range, size_t fresh, size_t size, size_t sure);

/* Call before writing to the range. It is taken for a block of `size` bytes, of which `sure` will be touched.
 * If that is 0, no evidence counts for the rest either. */
INLINE void fault_hold(struct pages *pages, struct range range, size_t size, size_t sure)
{
    size_t fresh = range.start < range.end ? pages_mark_held(pages, range) : 0;
    if (unlikely(fresh))
        fault_prepare(pages, range, fresh, size, sure);
}
