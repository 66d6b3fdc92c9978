/* A few survivors can pin a whole slab to one size. This gives each of them a header, in the free block before it,
 * and returns the space between them to the heap. A survivor keeps its usable size. The caller holds the arena's lock.
 *
 * Another thread may be freeing a survivor meanwhile. If it saw the slab, it caches the block under the slab's size,
 * which is still right; whoever releases the block looks at the page map again, under the lock. */
#pragma once

#include "arena/slab.h"

/* Begins a pass over all the slabs that have idle blocks, unless one is under way. */
void dissolve_begin(struct arena *arena);
/* Takes the pass a bounded step further. False if it is over. */
bool dissolve_step(struct arena *arena);
