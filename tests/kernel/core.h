/* The allocator without the names that replace malloc, for tests that define __wrap_kernel_call. Each test runs in a
 * child, which is where the allocator starts. */
#pragma once

#include "alloc/alloc.h"
#include "alloc/process.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>

long __real_kernel_call(long number, long a, long b, long c, long d, long e);
long __wrap_kernel_call(long number, long a, long b, long c, long d, long e);

uint64_t __real_vdso_now_ms(void);
uint64_t __wrap_vdso_now_ms(void);

/* Gives milliseconds, in place of the real clock, once it is set. */
extern uint64_t (*simulated_clock)(void);
extern const struct allocator core;

void require_a_sound_heap(void);
