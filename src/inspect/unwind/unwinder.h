/* libunwind, loaded on demand. We use the interface that it has for other processes, where every access goes through
 * our accessors. Its interface for the local process checks addresses through a pipe whose numbers the program may
 * reuse, needs dynamic TLS, and takes a lock of the loader's that a forked child may find held for ever. */
#pragma once

#include "base/base.h"

/* The registers that lead to a frame's caller. `ip` is a return address. */
struct frame {
    uintptr_t ip, sp, fp;
};

enum rule_kind {
    RULE_UNKNOWN, /* libunwind cannot be asked now */
    RULE_OUTERMOST,
    RULE_FROM_SP,
    RULE_FROM_FP,
    RULE_GUESS,  /* as RULE_FROM_FP, but the register may hold anything */
    RULE_COMPLEX /* it takes unwinder_step */
};

/* How to leave any frame that has a given `ip`. Offsets are in words. */
struct rule {
    uint64_t kind : 4;
    int64_t sp : 24; /* the caller's sp, from the register that `kind` names */
    int64_t ip : 18; /* where its ip is saved, from its sp */
    int64_t fp : 18; /* likewise; 0 if the register is unchanged */
};

/* The best guess for code that has no unwind tables. */
#define RULE_FRAME_POINTER ((struct rule){RULE_GUESS, 2, -1, -2})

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
