/* Programs that manage stacks of their own. */
#include "mymalloc.h"
#include "subject.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#define PAGE ((size_t)getpagesize())

static void *volatile kept;
static ucontext_t home, away;

static char *map(size_t size)
{
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(memory != MAP_FAILED);
    return memory;
}

static char *map_guarded(size_t size)
{
    char *memory = map(PAGE + size);
    require(mprotect(memory, PAGE, PROT_NONE) == 0);
    return memory + PAGE;
}

static void prepare(void (*work)(void), char *stack, size_t size)
{
    require(getcontext(&away) == 0);
    away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    away.uc_link = &home;
    makecontext(&away, work, 0);
}

static void run_on(void (*work)(void), char *stack, size_t size)
{
    prepare(work, stack, size);
    require(swapcontext(&home, &away) == 0);
}

SITE void allocate(void)
{
    kept = malloc(20 * MIB);
}

/* A coroutine starts with its maker's frame pointer, and outlives that stack. */
SCENARIO(outlives_its_maker)
{
    const size_t size = 128 * KIB;
    char *stack = map(2 * size), *makers = stack + size;
    for (int round = 0; round < 2; round++) {
        prepare(allocate, stack, size);
#if defined(__x86_64__)
        away.uc_mcontext.gregs[REG_RBP] = (greg_t)(makers + size / 2);
#else
        away.uc_mcontext.regs[29] = (size_t)(makers + size / 2);
#endif
        require(swapcontext(&home, &away) == 0 && munmap(makers, size) == 0);
    }
}

/* The argument is the stack's size. */
SCENARIO(small_coroutine)
{
    size_t size = strtoul(subject_argument, NULL, 0);
    free(malloc(1));
    run_on(allocate, map_guarded(size), size);
}

static volatile sig_atomic_t spinning;

static void spin(void)
{
    for (spinning = 1; spinning;)
        continue;
}

static void *spin_on_a_tiny_stack(void *unused)
{
    void *volatile held = malloc(1001);
    require(sigaltstack(&(stack_t){.ss_sp = malloc(64 * KIB), .ss_size = 64 * KIB}, NULL) == 0);
    run_on(spin, map_guarded(512), 512);
    return held ? unused : NULL;
}

/* As in Go: only the signal stack has room for a signal. */
SCENARIO(no_room_for_signals)
{
    require(pthread_create(&(pthread_t){0}, NULL, spin_on_a_tiny_stack, NULL) == 0);
    while (!spinning)
        usleep(1000);
    require(setuid(getuid()) == 0);
}

static void *allocate_in_thread(void *unused)
{
    free(kept = malloc(100));
    return unused;
}

SCENARIO(guard_within_a_threads_stack)
{
    const size_t room = 20 * KIB, guard = 128 * KIB;
    char *stack = map(guard + room);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    require(mprotect(stack, guard, PROT_NONE) == 0 && pthread_attr_setstack(&attributes, stack, guard + room) == 0);
    require(pthread_create(&thread, &attributes, allocate_in_thread, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

/* Gives a place beyond the guard page. */
static void *volatile *guard(void *block)
{
    require(mprotect((char *)block + PAGE, PAGE, PROT_NONE) == 0);
    return (void **)((char *)block + 2 * PAGE);
}

SITE void lose_guarded(void)
{
    guard(aligned_alloc(PAGE, 4 * PAGE));
}

SCENARIO(guards_in_blocks)
{
    static void *volatile stacks[2];
    *guard(stacks[0] = aligned_alloc(PAGE, 3 * PAGE)) = malloc(1);
    *guard(stacks[1] = aligned_alloc(PAGE, 8 * MIB)) = malloc(2);
    lose_guarded();
    subject_scrub();
}

static mymalloc_heap *heap;

static void *heap_alloc(size_t alignment, size_t size)
{
    if (!heap)
        heap = LIBRARY_CALL(mymalloc_heap_new)(MYMALLOC_SEGREGATED);
    return LIBRARY_CALL(mymalloc_heap_aligned_alloc)(heap, alignment, size);
}

SCENARIO(collects_around_guards)
{
    static char global[256 * KIB];
    void *volatile *in_global = guard(global + (-(size_t)global & (PAGE - 1)));
    *guard(*in_global = heap_alloc(PAGE, 3 * PAGE)) = heap_alloc(16, 100);
    subject_scrub();
    errno = 0;
    require(LIBRARY_CALL(mymalloc_heap_collect)(heap) == 0 && errno == 0);
}

static void collect_in_vain(void)
{
    errno = 0;
    require(LIBRARY_CALL(mymalloc_heap_collect)(heap) == 0 && errno == ENOTSUP);
}

static void collect_in_handler(int number)
{
    (void)number;
    collect_in_vain();
}

SITE void hold_and_raise(void)
{
    void *volatile held = heap_alloc(16, 100);
    raise(SIGUSR1);
    require(held);
}

SCENARIO(collects_on_a_signal_stack_within_the_stack)
{
    char stack[64 * KIB];
    require(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
    require(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = collect_in_handler, .sa_flags = SA_ONSTACK}, 0) == 0);
    hold_and_raise();
}

/* Without a limit, libc takes the stack to reach down to the next mapping, and later ones may come in between. */
SCENARIO(collects_on_a_coroutine_below_the_stack)
{
    kept = heap_alloc(16, 100);
    LIBRARY_CALL(mymalloc_heap_collect)(heap);
    char *place = (char *)(((size_t)__builtin_frame_address(0) - 4 * MIB) & -PAGE);
    require(mmap(place, MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) ==
            place);
    run_on(collect_in_vain, place, MIB);
}
