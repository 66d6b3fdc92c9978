// launch REPORT CPU [NAME=VALUE]... -- COMMAND [ARGS...]
//
// Runs a command and writes what it used to REPORT, as JSON. A child inherits its parent's peak RSS across exec, so
// measured programs start from this small parent and not from Python. Only the command gets the variables, and it is
// pinned to CPU unless that is -1.
//
// Nothing outlives the launcher: what the command leaves running is killed. After SIGTERM it is waited for instead,
// since a wrapper script dies at once while its server still shuts down. SIGUSR1 kills everything, with no report.
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { LAUNCH_FAILED = 125 };

static sigset_t awaited, inherited_mask;

static _Noreturn void fail(const char *what)
{
    perror(what);
    _exit(LAUNCH_FAILED);
}

static void read_text(const char *path, char *zeroed, size_t size)
{
    int file = open(path, O_RDONLY);
    if (file >= 0) {
        (void)!read(file, zeroed, size - 1);
        close(file);
    }
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static double seconds(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

// Gives false once there is none left that we may kill.
static bool kill_children(void)
{
    char path[64], text[4096] = "", *rest = text;
    (void)snprintf(path, sizeof path, "/proc/self/task/%d/children", (int)getpid());
    read_text(path, text, sizeof text);
    bool any = false;
    // A number that no space follows was cut short.
    for (pid_t child; (child = (pid_t)strtol(rest, &rest, 10)) > 0 && *rest == ' ';) {
        if (kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child)
            any = true;
    }
    return any;
}

// The children of each one that is killed become ours.
static void kill_descendants(void)
{
    while (kill_children())
        continue;
}

// Sleeps until something happens. Gives true if that was SIGTERM.
static bool await_signal(void)
{
    int number = sigwaitinfo(&awaited, NULL);
    if (number == SIGUSR1) {
        kill_descendants();
        _exit(LAUNCH_FAILED);
    }
    return number == SIGTERM;
}

// Sends errno down `errors` if the command cannot start.
static _Noreturn void become_command(int cpu, char **settings, char **command, int errors)
{
    sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    if (cpu >= 0)
        CPU_SET(cpu, &cpus);
    if (cpu < 0 || sched_setaffinity(0, sizeof cpus, &cpus) == 0) {
        for (; settings < command - 1; settings++)
            putenv(*settings);
        execvp(command[0], command);
    }
    int error = errno;
    (void)!write(errors, &error, sizeof error);
    _exit(LAUNCH_FAILED);
}

// Seconds that the main thread of an unreaped child ran, and waited for a core. Zero where the kernel does not say.
static void read_schedule(pid_t child, double *ran, double *queued)
{
    char path[64], text[128] = "", *rest;
    (void)snprintf(path, sizeof path, "/proc/%d/schedstat", (int)child);
    read_text(path, text, sizeof text);
    *ran = strtod(text, &rest) / 1e9;
    *queued = strtod(rest, NULL) / 1e9;
}

// Leaves the child unreaped, and reaps orphans meanwhile. Gives true if SIGTERM came.
static bool await_ending(pid_t child)
{
    bool terminated = false;
    for (;;) {
        siginfo_t ending = {0};
        if (waitid(P_ALL, 0, &ending, WEXITED | WNOWAIT | WNOHANG) != 0)
            fail("waitid");
        if (ending.si_pid == child)
            break;
        if (ending.si_pid)
            waitpid(ending.si_pid, NULL, 0);
        else
            terminated |= await_signal();
    }
    sigset_t pending;
    sigpending(&pending);
    return terminated || sigismember(&pending, SIGTERM);
}

static void await_descendants(void)
{
    for (pid_t ended; (ended = waitpid(-1, NULL, WNOHANG)) >= 0;) {
        if (!ended)
            await_signal();
    }
}

static void await_and_report(pid_t child, double start, int errors, const char *path)
{
    bool terminated = await_ending(child);
    double wall = now() - start, ran, queued;
    read_schedule(child, &ran, &queued);

    struct rusage usage;
    int status, error = 0;
    if (waitpid(child, &status, 0) < 0)
        fail("waitpid");
    if (terminated)
        await_descendants();
    else
        kill_descendants();
    getrusage(RUSAGE_CHILDREN, &usage);
    (void)!read(errors, &error, sizeof error);

    FILE *report = fopen(path, "w");
    if (!report)
        fail(path);
    (void)fprintf(report,
                  "{\"pid\": %d, \"errno\": %d, \"status\": %d, \"wall\": %.6f, \"ran\": %.6f, \"queued\": %.6f, "
                  "\"user\": %.6f, \"system\": %.6f, \"peak_kib\": %ld, \"faults\": %ld}\n",
                  (int)child, error, status, wall, ran, queued, seconds(usage.ru_utime), seconds(usage.ru_stime),
                  usage.ru_maxrss, usage.ru_minflt + usage.ru_majflt);
    if (fclose(report) != 0)
        fail(path);
}

int main(int argc, char **argv)
{
    int separator = 3, errors[2];
    while (separator < argc && strcmp(argv[separator], "--") != 0)
        separator++;
    if (separator + 1 >= argc) {
        (void)fputs("usage: launch REPORT CPU [NAME=VALUE]... -- COMMAND [ARGS...]\n", stderr);
        return LAUNCH_FAILED;
    }
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    sigaddset(&awaited, SIGTERM);
    sigaddset(&awaited, SIGUSR1);
    sigprocmask(SIG_BLOCK, &awaited, &inherited_mask);
    // Even a comparison that is killed outright leaves nothing running.
    prctl(PR_SET_PDEATHSIG, SIGUSR1);
    // Orphans stay our descendants, also those that leave the session.
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    if (pipe2(errors, O_CLOEXEC | O_NONBLOCK) != 0)
        fail("pipe");

    double start = now();
    pid_t child = fork();
    if (child < 0)
        fail("fork");
    if (child == 0)
        become_command((int)strtol(argv[2], NULL, 10), argv + 3, argv + separator + 1, errors[1]);
    await_and_report(child, start, errors[0], argv[1]);
    return 0;
}
