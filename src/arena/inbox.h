/* An arena's inbox: a few of its blocks that other threads have handed back without taking its lock. The next thread to
 * allocate there merges them, so the arena's lists stay in one core's cache. Anyone who holds the lock can empty it. */
#pragma once

#include "arena/arena.h"

/* Any thread may call, with no lock. The blocks are small or medium, and have seals. False if there is no room. */
bool inbox_put(struct arena *arena, struct link **blocks, size_t count);
void inbox_empty_slow(struct arena *arena, struct bands *cache);
/* As heap_check. */
const char *inbox_check(const struct arena *arena);

/* The caller holds the arena's lock. Medium blocks go to `cache`, if it is given and has room. */
INLINE void inbox_empty(struct arena *arena, struct bands *cache)
{
    if (unlikely(load_relaxed(&arena->inbox)))
        inbox_empty_slow(arena, cache);
}
