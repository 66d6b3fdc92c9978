/* Whether huge pages may be asked for just now. One is usually far cheaper than its small pages, but not while the
 * kernel must compact memory for it, or while a hypervisor has taken the free ones back. So their faults are timed, and
 * dear ones pause the advice. Any thread may call, with any lock. */
#pragma once

#include "base/options.h"

/* MYMALLOC_THP, or else what glibc was told. */
enum thp_mode price_mode(void);
/* Whether `size` fresh bytes may have huge pages. If not, they count towards the end of the pause. */
bool price_allows(size_t size);
/* Faults in the huge page around `page`, which was just advised and holds nothing yet. True if the clock moved. */
bool price_fault_in(char *page);
