#include "system.h"

#include "counts.h"
#include "machine.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

// The kernel's FUTEX_WAIT_PRIVATE and FUTEX_WAKE_PRIVATE.
enum { WAIT = 128, WAKE = 129 };

// The allocator's mappings are dealt out downwards from here, well away from any that the kernel places.
#define FIRST_ADDRESS ((uintptr_t)1 << 38)

long __real_kernel_call(long number, long a, long b, long c, long d, long e);
unsigned long __real_getauxval(unsigned long type);

static size_t clock_haste;

void system_start(size_t haste)
{
    clock_haste = haste;
}

uint64_t __wrap_vdso_now_ms(void)
{
    return 1000 + machine_now_ns() * clock_haste / 1000000;
}

size_t __wrap_vdso_core(void)
{
    return machine_core();
}

unsigned long __wrap_getauxval(unsigned long type)
{
    return type == AT_RANDOM ? (uintptr_t) "the same each run" : __real_getauxval(type);
}

static const char *system_call_name(long number, long advice)
{
    switch (number) {
    case SYS_mmap:
        return "mmap";
    case SYS_munmap:
        return "munmap";
    case SYS_futex:
        return "futex";
    case SYS_madvise:
        return advice == MADV_DONTNEED ? "madvise (purge)" : "madvise (other)";
    default:
        return "another call";
    }
}

static long system_wait(const uint32_t *word, uint32_t value, const struct timespec *timeout)
{
    if (*word != value)
        return -EAGAIN;
    counts_sleep();
    machine_wait(word, timeout ? (uint64_t)(timeout->tv_sec * 1000000000 + timeout->tv_nsec) : 0);
    return 0;
}

// Random addresses would change the counts from run to run.
static long system_next_address(size_t size)
{
    static uintptr_t lowest = FIRST_ADDRESS;
    if (size >= lowest / 2)
        lowest = FIRST_ADDRESS;
    return (long)(lowest -= size);
}

long __wrap_kernel_call(long number, long a, long b, long c, long d, long e)
{
    counts_system_call(system_call_name(number, c));
    machine_spend(SYSTEM_CALL_NS);
    if (number == SYS_futex && b == WAIT)
        return system_wait((const uint32_t *)a, (uint32_t)c, (const struct timespec *)d);
    if (number == SYS_futex && b == WAKE)
        return machine_wake((const void *)a, c);
    if (number == SYS_munmap || (number == SYS_madvise && c == MADV_DONTNEED))
        counts_forget((const void *)a, (size_t)b);
    if (number == SYS_mmap && !a)
        a = system_next_address((size_t)b);
    return __real_kernel_call(number, a, b, c, d, e);
}
