/* Serves the program while the profiler, the leak report or sampling on request is on. Every thread's `small_end` is 0
 * then, so each allocation leaves the fast path, and a recorded block is never in a slab, so its free leaves it too.
 * The calls are those of alloc.h, with the same promises. */
#pragma once

#include "base/options.h"

/* Bytes up to this thread's next sample, or fewer; always 0 when every block is recorded. */
extern HIDDEN THREAD_LOCAL size_t observe_gap;

/* Call once, after process_start, if the options ask for statistics, a profile or a leak report. */
void observe_start(void);

/* The stack is taken from the return address, so these should be reached by a tail call. The first two are
 * for when observe_skips has failed. */
void *observe_alloc(size_t size);
void *observe_zeroed(size_t size);
void *observe_aligned(size_t size, size_t alignment);
void *observe_resize(void *pointer, size_t size);
void observe_free(void *pointer);

/* As profile_dump, or ENOTSUP if the profiler is off. */
int observe_dump(const char *path);

/* True if `value` is not zero and nothing observes: the second test comes free with the first. */
INLINE bool observe_lets_pass(uintptr_t value)
{
    return likely(value > options.observed);
}

/* Counts the bytes, if no sample falls within them. */
INLINE bool observe_skips(size_t size)
{
    if (unlikely(size >= observe_gap))
        return false;
    observe_gap -= size;
    return true;
}
