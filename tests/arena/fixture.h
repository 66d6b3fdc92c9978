/* One arena, with no thread caches above it. */
#pragma once

#include "arena/arena.h"

#include <string.h>

static struct arena arena;

/* Makes it anew. Its small blocks come from slabs from the first on. */
static inline void start(void)
{
    os_init();
    memset(&arena, 0, sizeof arena);
    arena_init(&arena);
    memset(arena.slabs.from_heap, UINT8_MAX, sizeof arena.slabs.from_heap);
}
