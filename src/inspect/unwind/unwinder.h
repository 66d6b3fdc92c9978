/* libunwind for this process's own stacks, loaded on demand. */
#pragma once

#include "inspect/unwind/cfi.h"

/* Call once, after libc's initialisers. It allocates. `alone` promises that there is no other thread. A failure gets
 * one line on stderr. */
bool unwinder_load(bool alone);
/* These two take the unwinder's lock, and give up during a fork. They never allocate. */
struct rule unwinder_rule(uintptr_t ip);
bool unwinder_step(struct frame *frame);

void unwinder_freeze(void);
void unwinder_thaw(void);

/* The frame of the function that this is inlined into. */
INLINE struct frame unwinder_here(void)
{
    struct frame frame;
#if defined(__x86_64__)
    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 0(%%rip), %0" : "=a"(frame.ip), "=c"(frame.sp), "=d"(frame.fp));
#else
    __asm__ volatile("mov %2, x29; mov %1, sp; adr %0, .+4" : "=r"(frame.ip), "=r"(frame.sp), "=r"(frame.fp));
#endif
    return frame;
}
