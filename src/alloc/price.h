/* What fresh pages cost just now. A huge page is usually far cheaper than its small ones, but not while the kernel must
 * compact memory for it, or while a hypervisor has taken the free ones back. So faults are timed, and dear huge pages
 * pause the advice. Any thread may call, with any lock. */
#pragma once

#include "base/base.h"

/* Faults in small pages, most of which are not yet resident. */
void price_fault_in_small(void *start, size_t size);
/* Faults in the huge page around `page`, which was just advised. False if it was dear. */
bool price_fault_in_huge(void *page);
/* Whether `size` fresh bytes should do without huge pages. They count towards the end of the pause. */
bool price_pauses_huge(size_t size);
