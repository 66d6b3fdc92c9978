/* Wraps libc's system calls and allocates in each, as tracers and fake-root tools do. If the allocator called one of
 * them, it would be entered again from inside itself. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

static _Atomic size_t calls;

static void *note_call(const char *name)
{
    calls++;
    free(malloc(100));
    free(malloc(100000));
    free(malloc(100 << 20));
    return dlsym(RTLD_NEXT, name);
}

/* On both of our machines, integers and pointers travel in the same six registers. */
#define WRAP(name)                                                                                 \
    long wrap_##name(long a, long b, long c, long d, long e, long f) __asm__(#name);               \
    long wrap_##name(long a, long b, long c, long d, long e, long f)                               \
    {                                                                                              \
        return ((long (*)(long, long, long, long, long, long))note_call(#name))(a, b, c, d, e, f); \
    }

WRAP(mmap)
WRAP(mmap64)
WRAP(munmap)
WRAP(mremap)
WRAP(madvise)
WRAP(mprotect)
WRAP(open)
WRAP(open64)
WRAP(openat)
WRAP(read)
WRAP(clock_gettime)
WRAP(getrusage)
WRAP(sched_getaffinity)
WRAP(sysconf)
WRAP(syscall)

/* One call of our own shows that the wrappers are in place. */
__attribute__((destructor)) static void report(void)
{
    ((int (*)(void *, size_t))dlsym(RTLD_DEFAULT, "munmap"))(NULL, 0);
    printf("wrapped calls: %zu\n", (size_t)calls);
}
