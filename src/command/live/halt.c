#include "command/live/halt.h"

#include "command/command.h"
#include "command/live/pace.h"
#include "command/report/memory.h"
#include "inspect/stats/rss.h"

#include <dirent.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

/* Seconds to wait for a thread that is in an uninterruptible sleep. */
#define HALT_PATIENCE 5
#define HALT_NAP_US 200
/* Room for the widest vector registers. */
#define HALT_REGISTER_WORDS 2048
/* Bytes below the stack pointer that a function may use. */
#define HALT_RED_ZONE 128
/* The kernel's own code for "restart this call, unless a signal handler runs". */
#define HALT_ERESTARTNOHAND 514

static void halt_block_pause(int how)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTSTP);
    sigprocmask(how, &set, NULL);
}

static size_t halt_read_registers(int tid, long kind, void *into, size_t size)
{
    struct iovec vector = {into, size};
    return ptrace(PTRACE_GETREGSET, tid, kind, &vector) == 0 ? vector.iov_len : 0;
}

static bool halt_keep_registers(struct halt *halt, int tid, long kind)
{
    uintptr_t words[HALT_REGISTER_WORDS];
    size_t count = halt_read_registers(tid, kind, words, sizeof words) / sizeof *words;
    for (size_t index = 0; index < count; index++) {
        if (words[index]) {
            halt->words = memory_extend(halt->words, halt->word_count, sizeof *words);
            halt->words[halt->word_count++] = words[index];
        }
    }
    return count;
}

#if defined(__x86_64__)
/* Any stop makes these calls fail with EINTR, which a program without signal handlers need not expect. */
static void halt_restart_call(int tid, struct user_regs_struct *registers)
{
    enum { EPOLL_PWAIT2 = 441 };
    static const unsigned calls[] = {SYS_epoll_wait, SYS_epoll_pwait,  EPOLL_PWAIT2, SYS_rt_sigtimedwait, SYS_semop,
                                     SYS_semtimedop, SYS_read,         SYS_recvfrom, SYS_recvmsg,         SYS_accept,
                                     SYS_accept4,    SYS_io_getevents, SYS_readv,    SYS_recvmmsg,        SYS_write,
                                     SYS_writev,     SYS_sendto,       SYS_sendmsg,  SYS_sendmmsg,        SYS_sendfile,
                                     SYS_connect};
    for (size_t index = 0; index < COUNT_OF(calls); index++) {
        if (registers->orig_rax == calls[index] && (long)registers->rax == -EINTR) {
            registers->rax = (unsigned long)-HALT_ERESTARTNOHAND;
            ptrace(PTRACE_SETREGSET, tid, (long)NT_PRSTATUS, &(struct iovec){registers, sizeof *registers});
        }
    }
}
#endif

static void halt_examine(struct halt *halt, struct halted_thread *thread)
{
    struct user_regs_struct registers = {0};
    if (!halt_read_registers(thread->tid, NT_PRSTATUS, &registers, sizeof registers))
        return;
    halt_keep_registers(halt, thread->tid, NT_PRSTATUS);
#if defined(__x86_64__)
    thread->sp = registers.rsp - HALT_RED_ZONE;
    thread->tls = registers.fs_base;
    halt_restart_call(thread->tid, &registers);
    if (halt_keep_registers(halt, thread->tid, NT_X86_XSTATE))
        return;
#else
    thread->sp = registers.sp;
    halt_read_registers(thread->tid, NT_ARM_TLS, &thread->tls, sizeof thread->tls);
#endif
    halt_keep_registers(halt, thread->tid, NT_PRFPREG);
}

/* The kernel refuses a thread that has ended just as it refuses one that is not ours to stop. */
static bool halt_is_alive(struct target *target, int tid, size_t *tracer)
{
    char *path = command_format("task/%d/status", tid), *status = proc_read(target->process, path);
    bool is_alive = strstr(status, "\nVmRSS:");
    *tracer = rss_status_number(status, "\nTracerPid:");
    free(status);
    free(path);
    return is_alive;
}

static void halt_seize(struct halt *halt, struct target *target, int tid)
{
    for (size_t index = 0; index < halt->count; index++)
        if (halt->threads[index].tid == tid)
            return;
    size_t tracer;
    if (ptrace(PTRACE_SEIZE, tid, 0L, 0L)) {
        int error = errno;
        if (!halt_is_alive(target, tid, &tracer))
            return;
        if (tracer)
            command_fail("cannot stop %s: process %zu is tracing it; end that first", target->title, tracer);
        target_fail_for_rights(target, error);
    }
    ptrace(PTRACE_INTERRUPT, tid, 0L, 0L);
    halt->threads = memory_extend(halt->threads, halt->count, sizeof *halt->threads);
    halt->threads[halt->count++] = (struct halted_thread){.tid = tid};
}

static void halt_await(struct halt *halt, struct target *target, struct halted_thread *thread)
{
    int status = 0;
    size_t tracer;
    pid_t result;
    for (double end = pace_now() + HALT_PATIENCE; !(result = waitpid(thread->tid, &status, __WALL | WNOHANG));) {
        if (!halt_is_alive(target, thread->tid, &tracer))
            return;
        if (pace_now() > end)
            command_fail("thread %d of %s would not stop within %d s", thread->tid, target->title, HALT_PATIENCE);
        usleep(HALT_NAP_US);
    }
    thread->has_stopped = result > 0 && WIFSTOPPED(status);
    thread->signal = status >> 16 ? 0 : WSTOPSIG(status); /* the high bits mark a stop that is no signal's */
    if (thread->has_stopped)
        halt_examine(halt, thread);
}

/* A thread may start another before it stops. */
void halt_begin(struct halt *halt, struct target *target)
{
    halt_block_pause(SIG_BLOCK); /* Ctrl-Z would leave the process stopped */
    size_t before;
    do {
        before = halt->count;
        DIR *threads = fdopendir(openat(target->process, "task", O_RDONLY | O_CLOEXEC));
        for (const struct dirent *entry; threads && (entry = readdir(threads));)
            if (*entry->d_name != '.')
                halt_seize(halt, target, (int)strtol(entry->d_name, NULL, 10));
        if (threads)
            closedir(threads);
        for (size_t index = before; index < halt->count; index++)
            halt_await(halt, target, &halt->threads[index]);
    } while (halt->count != before);
    target_require(target);
}

void halt_end(struct halt *halt)
{
    for (size_t index = 0; index < halt->count; index++)
        if (halt->threads[index].has_stopped)
            ptrace(PTRACE_DETACH, halt->threads[index].tid, 0L, (long)halt->threads[index].signal);
    free(halt->threads);
    free(halt->words);
    *halt = (struct halt){0};
    halt_block_pause(SIG_UNBLOCK);
}
