/* Mappings of huge blocks that were freed, and are kept because such blocks keep recurring. Sizes are whole pages. The
 * caller holds no lock. During a fork nothing is kept, taken or given back. */
#pragma once

#include "pages/pages.h"

/* False if there is no place for it. */
bool kept_put(struct range mapping);
/* `size` bytes, or else a whole mapping of at least half of that. It may be empty. */
struct range kept_take(size_t size);
/* Unmaps about `size` bytes, of mappings that have lain for at least `rounds` of decay. Gives how many. */
size_t kept_shrink(size_t size, uint32_t rounds);
/* Bytes kept now, and ever given back. */
size_t kept_size(void);
extern HIDDEN _Atomic size_t kept_bytes_returned;

void kept_freeze(void);
void kept_thaw(void);
