/* The dirty budget: how many free but resident bytes the process may keep. This only counts and decides; the arenas
 * report to it and do the purging. Any thread may call, with any lock. */
#pragma once

#include "base/base.h"

/* Changes since the caller's last report: in bytes held (pages that are not wholly free), in dirty bytes, and the
 * clean bytes that it put to use. */
void budget_report(ptrdiff_t held, ptrdiff_t dirty, size_t fresh);
/* The most bytes ever reported as held. */
size_t budget_peak(void);
/* Dirty bytes over the budget, which is more lenient if purging them would take scattered pages. */
enum dirt { DIRT_MERGED, DIRT_SCATTERED };
size_t budget_excess(enum dirt dirt);
/* Call before reporting bytes that were purged to meet the budget. */
void budget_note_purge(size_t size);
