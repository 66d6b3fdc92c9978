/* Checkers. As heap_check, each gives NULL or the first invariant that does not hold. */
#pragma once

#include "alloc/cache.h"

/* The heap, the state of its pages, and the slabs. The caller holds the arena's lock. */
const char *check_arena(const struct arena *arena);
const char *check_cache(const struct cache *cache);
