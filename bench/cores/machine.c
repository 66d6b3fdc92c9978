// Each simulated thread borrows the stack and the thread pointer of a real one, which sleeps for good. So thread-local
// variables and pthread keys work as usual, yet a switch is only a longjmp.
#undef _FORTIFY_SOURCE // its longjmp refuses to change stacks

#include "machine.h"

#include "harness.h"

#include <semaphore.h>
#include <setjmp.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(__x86_64__)
enum { HAS_FSGSBASE = 2, SET_FS = 0x1002 }; // the kernel's HWCAP2_FSGSBASE and ARCH_SET_FS
#endif

// No thread starts an access this far ahead of another: it is shorter than most holds of a lock.
#define TURN_NS 32
// Thread-local variables lie in the stacks, and random addresses would change the counts from run to run.
#define FIRST_STACK ((uintptr_t)1 << 38)
#define STACK_BYTES (256 * KIB)
#define NEVER UINT64_MAX

typedef struct {
    jmp_buf place;
    void *thread_pointer;
    uint64_t busy_until;
    const void *awaited;
} Core;

static Core cores[MACHINE_MAX_CORES], host;
static size_t core_count, running;
static uint64_t turn_end = NEVER;
static void (*core_body)(size_t core);
static sem_t lent;

static void machine_set_thread_pointer(void *pointer)
{
#if defined(__x86_64__)
    static unsigned long abilities;
    if (!abilities)
        abilities = getauxval(AT_HWCAP2) | 1;
    if (abilities & HAS_FSGSBASE)
        __asm__ volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    else
        syscall(SYS_arch_prctl, SET_FS, pointer);
#else
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(pointer) : "memory");
#endif
}

static _Noreturn void machine_resume(Core *core)
{
    machine_set_thread_pointer(core->thread_pointer);
    _longjmp(core->place, 1);
}

static void machine_choose_next(void)
{
    for (size_t asleep = 0; asleep <= core_count;) {
        if (++running == core_count) {
            running = 0;
            turn_end += TURN_NS;
        }
        if (cores[running].busy_until < turn_end)
            return;
        asleep = cores[running].busy_until == NEVER ? asleep + 1 : 0;
    }
    fail("deadlock: every thread is waiting");
}

static __attribute__((noinline)) void machine_switch(void)
{
    if (_setjmp(cores[running].place))
        return;
    machine_choose_next();
    machine_resume(&cores[running]);
}

void machine_spend(uint64_t ns)
{
    if ((cores[running].busy_until += ns) >= turn_end)
        machine_switch();
}

void machine_owe(uint64_t ns)
{
    cores[running].busy_until += ns;
}

size_t machine_core(void)
{
    return running;
}

uint64_t machine_now_ns(void)
{
    return turn_end == NEVER ? 0 : turn_end;
}

void machine_wait(const void *word, uint64_t timeout_ns)
{
    Core *core = &cores[running];
    core->awaited = word;
    core->busy_until = timeout_ns ? turn_end + timeout_ns : NEVER;
    machine_switch();
    core->awaited = NULL;
}

long machine_wake(const void *word, long most)
{
    long woken = 0;
    for (size_t step = 1; step < core_count && woken < most; step++) {
        Core *core = &cores[(running + step) % core_count];
        if (core->awaited == word) {
            core->awaited = NULL;
            core->busy_until = turn_end + SYSTEM_CALL_NS;
            woken++;
        }
    }
    return woken;
}

static __attribute__((noinline)) void machine_sleep(void)
{
    sem_post(&lent);
    for (;;)
        pause();
}

// The real thread sleeps below a gap, in which the simulated one then grows its stack.
static __attribute__((noinline)) void machine_lend_stack(void)
{
    char gap[STACK_BYTES / 2];
    __asm__ volatile("" : : "r"(gap) : "memory");
    machine_sleep();
}

static void *machine_thread(void *argument)
{
    Core *core = argument;
    core->thread_pointer = __builtin_thread_pointer();
    if (!_setjmp(core->place))
        machine_lend_stack();
    core_body(running);
    fail("a simulated thread returned");
}

static void machine_start_thread(size_t index)
{
    void *stack = mmap((void *)(FIRST_STACK + index * STACK_BYTES), STACK_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_t thread;
    if (stack == MAP_FAILED || pthread_attr_init(&attributes) ||
        pthread_attr_setstack(&attributes, stack, STACK_BYTES) ||
        pthread_create(&thread, &attributes, machine_thread, &cores[index]))
        fail("cannot start thread %zu", index + 1);
    pthread_attr_destroy(&attributes);
}

void machine_run(size_t count, void (*body)(size_t core))
{
    core_count = count;
    core_body = body;
    sem_init(&lent, 0, 0);
    for (size_t index = 0; index < count; index++) {
        cores[index].busy_until = 0;
        machine_start_thread(index);
        while (sem_wait(&lent) != 0)
            continue;
    }
    host.thread_pointer = __builtin_thread_pointer();
    turn_end = TURN_NS;
    if (!_setjmp(host.place))
        machine_resume(&cores[0]);
}

void machine_stop(void)
{
    turn_end = NEVER;
    running = 0;
    machine_resume(&host);
}
