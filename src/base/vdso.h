/* The time and the core, read without a system call: a sandbox that was written around glibc's malloc may kill the
 * process for one. libc's own functions will not do, since they may be interposed and may fall back to the kernel. */
#pragma once

#include "base/base.h"

/* Milliseconds, in steps of the kernel's tick. Where there is no vDSO, each reading counts as one. */
uint64_t vdso_now_ms(void);
/* The core that this thread is running on. Where that cannot be known, one of a few numbers that depends on the
 * thread. */
size_t vdso_core(void);
