/* An arena's checker. The caller holds its lock. */
#pragma once

#include "arena/arena.h"

/* As heap_check, for the heap, the state of its pages, the slabs, the spans, the stash and the depot. */
const char *check_arena(const struct arena *arena);
