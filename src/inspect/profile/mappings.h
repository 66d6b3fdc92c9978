/* The last part of a profile: a process's mappings, with the build ID of each file whose code is mapped. pprof skips
 * the IDs, and --report uses them to tell a file from a later build of it. */
#pragma once

#include "inspect/common/text.h"

/* The descriptors are of the process's `maps` and `mem` in /proc. If `memory` is negative, there are no IDs. `buffer`
 * is scratch space. */
void mappings_add(struct text *text, int maps, int memory, char *buffer, size_t size);
