/* Huge blocks: each is a mapping of its own, with no header. The page map knows it by its exact address. Nothing here
 * waits for a lock, so this is also where blocks of any size come from during a fork. The caller holds none. */
#pragma once

#include "pages/pagemap.h"

/* Blocks are huge from the first size on. Up to the second, a size that recurs moves into the heap. Beyond it, as on
 * glibc, a block is always a mapping, which the program may have left in any state. */
#define HUGE_MIN (1 * MIB)
#define HUGE_ALWAYS (32 * MIB)

enum huge_use { HUGE_PLAIN, HUGE_ZEROED };

/* For huge_suits. It also looks at the clock, on behalf of the huge_alloc that may follow. */
bool huge_decide(size_t size);
/* NULL if memory is lacking. `size` is at most PTRDIFF_MAX. */
void *huge_alloc(size_t size, size_t alignment, enum huge_use use);
void huge_free(void *block);
/* NULL leaves the block as it was. */
void *huge_resize(void *block, size_t size);

struct huge_totals {
    size_t count, bytes, peak_count, peak_bytes;
};

struct huge_totals huge_totals(void);
/* Others only read these. */
extern HIDDEN _Atomic size_t huge_bytes, huge_returned;

/* Whether a new block of this size should be huge. None that a cache could hold is, whatever glibc was told. */
INLINE bool huge_suits(size_t size)
{
    return size > 64 * KIB && huge_decide(size);
}
