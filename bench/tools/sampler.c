// Preloaded into a single-threaded program, to find its fragmentation when the most bytes are in use. It looks at the
// heap on a timer, since a wrapper around malloc would slow every call. At exit it prints that figure, and the CPU
// time that the program took without the looking.
#include "harness.h"
#include "weight.h"

#include <errno.h>
#include <link.h>
#include <signal.h>
#include <time.h>
#include <ucontext.h>

// CPU time between looks: a program that runs for a second is seen within about 1% of its peak.
#define PERIOD_NANOSECONDS 5000000

static uintptr_t code_start, code_end;
static timer_t timer;
static Weight fullest;
static double seconds_looking;

static double cpu_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static uintptr_t interrupted_at(const ucontext_t *context)
{
#if defined(__x86_64__)
    return (uintptr_t)context->uc_mcontext.gregs[REG_RIP];
#elif defined(__aarch64__)
    return context->uc_mcontext.pc;
#else
#error "the sampler does not know where this processor keeps its program counter"
#endif
}

static void look_again_after(long nanoseconds)
{
    timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = nanoseconds}, NULL);
}

// mallinfo2 is safe only between calls of the allocator, which is certain while the executable's own code runs.
static void look(int signal_number, siginfo_t *info, void *context)
{
    (void)signal_number;
    (void)info;
    int saved_errno = errno;
    uintptr_t address = interrupted_at(context);
    if (code_start <= address && address < code_end) {
        double start = cpu_seconds();
        Weight now = weight_now();
        if (now.size - now.free_bytes > fullest.size - fullest.free_bytes)
            fullest = now;
        seconds_looking += cpu_seconds() - start;
        look_again_after(PERIOD_NANOSECONDS);
    } else {
        look_again_after(PERIOD_NANOSECONDS / 10);
    }
    errno = saved_errno;
}

// The first object is the executable.
static int find_code(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_X) {
            code_start = object->dlpi_addr + segment->p_vaddr;
            code_end = code_start + segment->p_memsz;
        }
    }
    return 1;
}

__attribute__((constructor)) static void start_looking(void)
{
    struct sigaction action = {.sa_sigaction = look, .sa_flags = SA_SIGINFO | SA_RESTART};
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGPROF};
    dl_iterate_phdr(find_code, NULL);
    if (sigaction(SIGPROF, &action, NULL) != 0 || timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &timer) != 0)
        fail("the heap's sampler cannot start its timer");
    look_again_after(PERIOD_NANOSECONDS);
}

__attribute__((destructor)) static void report_fullest(void)
{
    timer_delete(timer);
    report("cpu", cpu_seconds() - seconds_looking, "s");
    if (fullest.size)
        report("fragmentation", weight_percent_free(fullest), "%");
}
