/* Reads memory that may not be there, with no descriptor and no signal handler. */
#pragma once

#include "base/base.h"

/* Pages that were found readable. All zeros is an empty one. */
struct window {
    uintptr_t start, size;
};

/* Asks the kernel, and is false if that will not say. */
bool peek_is_readable(uintptr_t address);
/* The first whole page in the range that the kernel says cannot be read, or else `end`. */
uintptr_t peek_first_fault(uintptr_t start, uintptr_t end);
/* Extends or moves the window to cover `address`. False if that cannot be read. */
bool peek_cover(struct window *window, uintptr_t address);
/* Call once, in the first thread. */
void peek_start(void);
/* The end of the stack that this thread began on, or 0 if `sp` is not on it. It makes only the allocator's own system
 * calls. */
uintptr_t peek_stack_end(uintptr_t sp);

/* It reads between variables, which sanitizers would object to. */
__attribute__((no_sanitize("address", "thread"))) static inline bool peek_word(struct window *window, uintptr_t address,
                                                                               uintptr_t *word)
{
    if (unlikely(address % sizeof *word || (address - window->start >= window->size && !peek_cover(window, address))))
        return false;
    *word = *(const any_word *)address;
    return true;
}
