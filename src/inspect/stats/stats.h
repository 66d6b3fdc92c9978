/* The statistics of mymalloc.h, and their report at exit. The caller holds no lock. */
#pragma once

#include "base/options.h"
#include "mymalloc.h"

mymalloc_statistics stats_take(void);
/* As mymalloc_stats_bands. */
size_t stats_take_bands(mymalloc_band *bands, size_t count);
void stats_report(enum stats_mode mode);
