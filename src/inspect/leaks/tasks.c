#include "inspect/leaks/tasks.h"

#include "base/kernel.h"
#include "base/lock.h"
#include "base/os.h"
#include "inspect/common/report.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

#define TASKS_MAX ((size_t)1 << 16)
/* Milliseconds to wait while no further thread stops. */
#define TASKS_PATIENCE 2000
#define TASKS_NAP_NS 10000000
#define TASKS_LINGER_NS 999999999
/* Bytes below the stack pointer that a function may use. */
#if defined(__x86_64__)
#define TASKS_RED_ZONE 128
#else
#define TASKS_RED_ZONE 0
#endif
/* PF_IO_WORKER and PF_USER_WORKER: the threads of io_uring and vhost, which run no handler. */
#define TASKS_WORKER_FLAGS (0x10 | 0x4000)

static struct {
    struct libc_action libc_action;
    struct stand *stands;
    int *asked;
    size_t asked_count;
    _Atomic uint32_t resumed; /* its store comes after our last look at the heap, and pairs with tasks_park */
    _Atomic uint32_t parked;  /* its increments publish `stands` to the load in tasks_await */
} tasks;

static unsigned tasks_parse(const char *digit)
{
    unsigned number = 0;
    for (; *digit >= '0'; digit++)
        number = number * 10 + (unsigned)(*digit - '0');
    return number;
}

/* Gives the number of threads. */
static size_t tasks_visit(void (*visit)(int tid))
{
    int fd = file_open("/proc/self/task");
    size_t count = 0;
    _Alignas(struct dirent) char entries[1024] = {0};
    for (long size; (size = kernel_call(SYS_getdents64, fd, (long)entries, sizeof entries, 0, 0)) > 0;) {
        for (const char *at = entries; at < entries + size; at += ((const struct dirent *)at)->d_reclen) {
            int tid = (int)tasks_parse(at + offsetof(struct dirent, d_name));
            count += tid != 0;
            if (tid && visit)
                visit(tid);
        }
    }
    file_close(fd);
    return count;
}

size_t tasks_count(void)
{
    return process_has_one_thread() ? 1 : tasks_visit(NULL);
}

static void tasks_park(int number, siginfo_t *info, void *context)
{
    if (info->si_code != SI_QUEUE) {
        if ((uintptr_t)tasks.libc_action.handler > (uintptr_t)SIG_IGN)
            tasks.libc_action.handler(number, info, context);
        return;
    }
    const ucontext_t *saved = context;
#if defined(__x86_64__)
    bool woken = saved->uc_mcontext.gregs[REG_RAX] == -EINTR;
    uintptr_t sp = (uintptr_t)saved->uc_mcontext.gregs[REG_RSP];
#else
    bool woken = (long)saved->uc_mcontext.regs[0] == -EINTR;
    uintptr_t sp = saved->uc_mcontext.sp;
#endif
    tasks.stands[info->si_value.sival_int] = (struct stand){sp - TASKS_RED_ZONE, (uintptr_t)pthread_self(), saved};
    atomic_fetch_add(&tasks.parked, 1);
    os_wake(&tasks.parked, 1);
    while (!atomic_load(&tasks.resumed))
        os_wait(&tasks.resumed, false, 0);
    if (woken)
        os_wait(&tasks.resumed, true, TASKS_LINGER_NS);
}

/* Also listed are the kernel's workers, a main thread that has called pthread_exit, and for a moment any thread that
 * has ended. */
static bool tasks_runs_program(int tid)
{
    char path[48], status[160] = {0};
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", tid);
    int fd = file_open(path);
    file_read_at(fd, status, sizeof status - 1, 0);
    file_close(fd);
    /* "tid (name) state parent group session terminal foreground flags" */
    const char *at = strrchr(status, ')');
    if (!at || at[2] == 'Z' || at[2] == 'X')
        return false;
    for (int spaces = 0; *at && spaces < 7; at++)
        spaces += *at == ' ';
    return !(tasks_parse(at) & TASKS_WORKER_FLAGS);
}

static void tasks_ask(int tid)
{
    for (size_t index = 0; index < tasks.asked_count; index++)
        if (tasks.asked[index] == tid)
            return;
    if (tid == kernel_call(SYS_gettid, 0, 0, 0, 0, 0) || tasks.asked_count == TASKS_MAX)
        return;
    siginfo_t info = {.si_signo = LIBC_PRIVATE_SIGNAL, .si_code = SI_QUEUE};
    info.si_value.sival_int = (int)tasks.asked_count;
    tasks.asked[tasks.asked_count++] = tid;
    kernel_call(SYS_rt_tgsigqueueinfo, report_pid(), tid, LIBC_PRIVATE_SIGNAL, (long)&info, 0);
}

/* Gives the number of threads that were asked and still run. */
static size_t tasks_await(void)
{
    uint32_t parked = 0;
    for (uint64_t naps = 0;; naps++) {
        uint32_t now = atomic_load(&tasks.parked);
        if (now == tasks.asked_count)
            return 0;
        if (now != parked) {
            parked = now;
            naps = 0;
        } else if (naps) {
            size_t running = 0;
            for (size_t index = 0; index < tasks.asked_count; index++)
                running += !tasks.stands[index].sp && tasks_runs_program(tasks.asked[index]);
            if (!running || naps * TASKS_NAP_NS / 1000000 > TASKS_PATIENCE)
                return running;
        }
        os_wait(&tasks.parked, parked, TASKS_NAP_NS);
    }
}

/* Our action stays, since a signal may arrive late, and passes libc's on. */
static bool tasks_catch_signal(void)
{
    if (kernel_call(SYS_rt_sigaction, LIBC_PRIVATE_SIGNAL, 0, (long)&tasks.libc_action, sizeof(uint64_t), 0))
        return false;
    struct libc_action action = {tasks_park, tasks.libc_action.flags, tasks.libc_action.restorer, ~(uint64_t)0};
    if (!libc_adapt_action(&action))
        return false;
    return kernel_call(SYS_rt_sigaction, LIBC_PRIVATE_SIGNAL, (long)&action, 0, sizeof(uint64_t), 0) == 0;
}

struct stopped tasks_stop(void)
{
    size_t others = excess_of(tasks_count(), 1);
    if (!others || !(tasks.stands = os_map(TASKS_MAX * (sizeof(struct stand) + sizeof(int)))) || !tasks_catch_signal())
        return (struct stopped){.missed = others};
    tasks.asked = (int *)(tasks.stands + TASKS_MAX);
    /* A thread may start another before it stops. */
    size_t before, missed;
    do {
        before = tasks.asked_count;
        tasks_visit(tasks_ask);
        missed = tasks_await();
    } while (!missed && tasks.asked_count != before);
    return (struct stopped){tasks.stands, tasks.asked_count, missed};
}

void tasks_resume(void)
{
    atomic_store(&tasks.resumed, true);
    os_wake(&tasks.resumed, INT_MAX);
}
