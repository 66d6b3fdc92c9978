/* A few survivors can pin a whole slab to one size. This gives each of them a header, in the free block before it,
 * and returns the space between them to the heap. A survivor keeps its usable size. The caller holds the arena's lock.
 *
 * Another thread may be freeing a survivor meanwhile. If it saw the slab, it caches the block under the slab's size,
 * which is still right; whoever releases the block looks at the page map again, under the lock. */
#pragma once

#include "alloc/slab.h"

/* For an arena that has just taken fresh pages: a bounded amount of work, and none unless slabs are mostly unused. */
void sparse_dissolve_some(struct arena *arena);
void sparse_dissolve_all(struct arena *arena);
