/* Decides which fresh memory gets transparent huge pages. One write makes a whole huge page resident, so they go
 * only to memory that is expected to be touched all over. Any thread may call, with any lock. */
#pragma once

#include "base/base.h"

/* For `size` bytes of untouched regions in an arena that holds `held` bytes, and may be the `first`. `dense` says that
 * they are being cut into blocks so small that our own writes touch most pages. */
bool thp_suits_heap(size_t size, size_t held, bool first, bool dense);

/* Whether the latest large blocks that were watched went mostly untouched. */
bool thp_memory_is_sparse(void);

enum huge_use { HUGE_PLAIN, HUGE_ZEROED, HUGE_GROWING };

/* Advises a huge block's mapping, always as a whole: mremap refuses one that advice has split. Its bytes from
 * `old_size` on are fresh. */
void thp_advise_huge_block(void *start, size_t old_size, size_t size, enum huge_use use);
