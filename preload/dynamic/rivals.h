/* The allocators that a program may be linked with, and that we stand in for. */
#pragma once

#include "base/objects.h"

/* Whether the object is such an allocator, and its operator new and delete can be ours instead. They cannot if the
 * program makes calls that only that allocator has; then foreign.h gets its functions. */
bool rivals_can_replace(const struct object *object);

/* Gives foreign.h the functions of the jemalloc after us, if one is loaded. */
void rivals_find_jemalloc(void);
