/* Huge blocks: each is a mapping of its own, with no header. The page map knows it by its exact address.
 * Nothing here needs a lock, so this is also where blocks of any size come from during a fork. */
#pragma once

#include "alloc/pagemap.h"
#include "alloc/thp.h"

/* The size from which a block may be huge. */
#define HUGE_MIN (1 * MIB)

/* Whether a new block of this size should be huge. */
bool huge_suits(size_t size);
/* Zeroed memory, or NULL. `size` is at most PTRDIFF_MAX. */
void *huge_alloc(size_t size, size_t alignment, enum huge_use use);
void huge_free(void *block);
/* NULL leaves the block as it was. */
void *huge_resize(void *block, size_t size);

struct huge_totals {
    size_t count, bytes, peak_count, peak_bytes, returned;
};

struct huge_totals huge_totals(void);
