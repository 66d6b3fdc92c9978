#include "mymalloc.h"
#include "subject.h"

#include <errno.h>
#include <locale.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

static void *volatile kept;

/* Defines a site that holds `total` bytes, in blocks of `size` from `call`. Unrolled, it would be many. */
#define HOLDER(name, total, size, call)                                \
    SITE void name(void)                                               \
    {                                                                  \
        for (volatile size_t held = 0; held < (total); held += (size)) \
            require((kept = (call)));                                  \
    }

HOLDER(hold_small, 50 * MIB, 64, malloc(64))
HOLDER(hold_medium, 50 * MIB, 4000, malloc(4000))
HOLDER(hold_huge, 50 * MIB, 5 * MIB, malloc(5 * MIB))
HOLDER(hold_zeroed, 50 * MIB, 200, calloc(2, 100))
HOLDER(hold_aligned, 50 * MIB, 256, aligned_alloc(64, 256))
HOLDER(hold_resized, 50 * MIB, 400, realloc(malloc(100), 400))

SITE void hold_mixed(void)
{
    for (size_t count = 0; count < 800010; count++)
        kept = malloc(count < 10 ? 5 * MIB / 2 : 32);
}

SITE void churn(void)
{
    for (size_t count = 0; count < 200000; count++)
        free(realloc(kept = malloc(100 + count % 2000), 50 + count % 3000));
}

SCENARIO(many_sites)
{
    hold_small();
    hold_medium();
    churn();
    hold_huge();
    hold_zeroed();
    hold_aligned();
    hold_resized();
    hold_mixed();
}

SITE void passing_peak(void)
{
    void *blocks[100];
    for (size_t index = 0; index < 100; index++)
        blocks[index] = malloc(2 * MIB);
    for (size_t index = 0; index < 100; index++)
        free(blocks[index]);
}

SCENARIO(peak_then_less)
{
    passing_peak();
    require(chdir("/") == 0);
    hold_huge();
}

SCENARIO(killed)
{
    hold_huge();
    hold_medium();
    raise(SIGKILL);
}

SCENARIO(forks)
{
    hold_huge();
    int child = fork();
    if (child)
        subject_await(child);
    else
        hold_medium();
}

/* The exit status is the errno. */
SCENARIO(dumps)
{
    hold_huge();
    int result = LIBRARY_CALL(mymalloc_profile_dump)(subject_argument);
    _exit(result ? errno : 0);
}

SCENARIO(failed_resize)
{
    void *block = malloc(50 * MIB);
    volatile size_t too_much = SIZE_MAX / 2;
    require(!realloc(block, too_much) && errno == ENOMEM);
}

static void *block_from_handler;

SITE void handler(int number)
{
    /* The signal is raised by a call, so it interrupts nothing. */
    block_from_handler = malloc((size_t)number * 5 * MIB); /* NOLINT(bugprone-signal-handler) */
}

/* With both an over-aligned variable and alloca, the way to the caller's frame is an expression. */
SITE void realigned(size_t size)
{
    _Alignas(128) volatile char aligned[128] = {0};
    kept = __builtin_alloca(size + (size_t)aligned[0]);
    raise(SIGUSR1);
    kept = NULL;
}

SCENARIO(odd_frames)
{
    signal(SIGUSR1, handler);
    realigned(100);
    require(block_from_handler);
}

#if defined(__x86_64__)
/* Calls malloc with no unwind tables, and with `junk` where a frame pointer would be. */
void *untabled(size_t size, uintptr_t junk);
__asm__(".text; untabled: push %rbp; mov %rsi, %rbp; call malloc@PLT; pop %rbp; ret");
#else
void *untabled(size_t size, uintptr_t junk);
__asm__(".text\nuntabled: stp x29, x30, [sp, -16]!\nmov x29, x1\nbl malloc\nldp x29, x30, [sp], 16\nret");
#endif

#if defined(__x86_64__)
/* The same with a true frame pointer, as a JIT's code has. */
__asm__(".text; framed: push %rbp; mov %rsp, %rbp; call malloc@PLT; pop %rbp; ret");
#else
__asm__(".text\nframed: stp x29, x30, [sp, -16]!\nmov x29, sp\nbl malloc\nldp x29, x30, [sp], 16\nret");
#endif
void *framed(size_t size);

SITE void *call_framed(void *unused)
{
    require((kept = __builtin_alloca(subject_argument ? 1 : 100 * KIB)) && (kept = framed(10 * MIB)));
    return unused;
}

SCENARIO(untabled_frames)
{
    pthread_t thread;
    call_framed(NULL);
    require(pthread_create(&thread, NULL, call_framed, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

SCENARIO(junk_frames)
{
    const uintptr_t junk[] = {0, 8, 12345, (uintptr_t)1 << 47, ((uintptr_t)1 << 47) - 4096, UINTPTR_MAX - 63};
    for (size_t index = 0; index < sizeof junk / sizeof *junk; index++)
        require((kept = untabled(10 * MIB, junk[index])));
}

SCENARIO(begins_in_setlocale)
{
    require(setlocale(LC_ALL, "C.UTF-8") && setlocale(LC_NUMERIC, "C") && setlocale(LC_TIME, "C") && !dlerror());
}

static void *require_libunwind(void *unused)
{
    require(dlopen("libunwind.so.8", RTLD_NOW | RTLD_NOLOAD));
    return unused;
}

SCENARIO(begins_in_dlopen)
{
    pthread_t thread;
    require(dlopen("libm.so.6", RTLD_NOW));
    require(!pthread_create(&thread, NULL, require_libunwind, NULL) && !pthread_join(thread, NULL));
}
