// launch REPORT CPU [NAME=VALUE]... -- COMMAND [ARGS...]
//
// Runs a command and writes what it used to REPORT, as JSON. A child inherits its parent's peak RSS across exec, so
// measured programs start from this small parent and not from Python. Only the command gets the variables, and it is
// pinned to CPU unless that is -1.
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { LAUNCH_FAILED = 125 };

static _Noreturn void fail(const char *what)
{
    perror(what);
    _exit(LAUNCH_FAILED);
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

static void end_group(int signal_number)
{
    (void)signal_number;
    kill(0, SIGKILL);
}

// Sends errno down `errors` if the command cannot start.
static _Noreturn void become_command(int cpu, char **settings, char **command, int errors)
{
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
    int file = open(path, O_RDONLY);
    if (file >= 0) {
        (void)!read(file, text, sizeof text - 1);
        close(file);
    }
    *ran = strtod(text, &rest) / 1e9;
    *queued = strtod(rest, NULL) / 1e9;
}

static void await_and_report(pid_t child, double start, int errors, const char *path)
{
    siginfo_t ending;
    if (waitid(P_PID, (id_t)child, &ending, WEXITED | WNOWAIT) != 0)
        fail("waitid");
    double wall = now() - start, ran, queued;
    read_schedule(child, &ran, &queued);

    struct rusage usage;
    int status, error = 0;
    if (wait4(child, &status, 0, &usage) < 0)
        fail("wait4");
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
    // Even a comparison that is killed outright leaves nothing running. The group is ours only if we lead it.
    if (getpgrp() == getpid()) {
        (void)signal(SIGUSR1, end_group);
        prctl(PR_SET_PDEATHSIG, SIGUSR1);
    }
    // Orphans stay our descendants, where a time-out or Ctrl-C finds them.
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
