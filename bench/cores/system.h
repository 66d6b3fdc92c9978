// The kernel, the clock and the core number, as the allocator under test sees them.
#pragma once

#include <stddef.h>

// The clock will run `haste` times as fast as simulated time. Call it before the allocator maps anything.
void system_start(size_t haste);
