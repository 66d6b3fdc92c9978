/* Takes freed blocks back to their slabs and heaps, whichever arenas those are in. The caller holds no lock. */
#pragma once

#include "alloc/link.h"

/* Empties the list, and locks an arena once for each run of its blocks. Blocks of a frozen arena are put off until
 * release_deferred. */
void release_list(struct link **head);
void release_block(struct link *block);
void release_deferred(void);
