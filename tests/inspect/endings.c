/* Programs that end at a bad moment for a report. */
#include "mymalloc.h"
#include "subject.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

static void *volatile kept;

static void *idle(void *unused)
{
    for (;;)
        pause();
    return unused;
}

static void leave(int number)
{
    (void)number;
    exit(0); /* NOLINT(bugprone-signal-handler): not allowed, but common, and glibc's malloc bears it */
}

/* Locks are taken only once there is a second thread. */
static void leave_soon(void)
{
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    pthread_sigmask(SIG_BLOCK, &alarm, NULL);
    require(pthread_create(&(pthread_t){0}, NULL, idle, NULL) == 0);
    pthread_sigmask(SIG_UNBLOCK, &alarm, NULL);
    signal(SIGALRM, leave);
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 300}, NULL);
}

SCENARIO(interrupted_freeing)
{
    static void *blocks[20000];
    const size_t count = sizeof blocks / sizeof *blocks;
    for (size_t index = 0; index < count; index++)
        blocks[index] = malloc(16 + index * 31 % 700);
    leave_soon();
    for (size_t index = 0; index < count; index++)
        free(blocks[index * 7919 % count]);
    idle(NULL);
}

SCENARIO(interrupted_resizing)
{
    static void *blocks[1000];
    leave_soon();
    for (size_t round = 0;; round++)
        blocks[round % 1000] = realloc(blocks[round % 1000], 1 + round * 7919 % 3001);
}

/* What a call leaves behind if it is interrupted: a list in the cache that starts at a block in use. */
SCENARIO(leaves_a_broken_list)
{
    for (int count = 0; count < 1000; count++)
        free(kept = malloc(100));
    memset(kept, 0, 16);
}

SCENARIO(interrupted_dumping)
{
    __typeof__(&mymalloc_profile_dump) dump = LIBRARY_CALL(mymalloc_profile_dump);
    for (leave_soon();;)
        dump(NULL);
}

SITE void lose(void)
{
    require(strdup("lost"));
}

SCENARIO(may_write_no_files)
{
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0}) == 0);
    kept = malloc(50 * MIB);
    lose();
    printf("done");
}

/* A signal that the program has raised and blocked is still its own after a profile has failed to be written. */
SCENARIO(keeps_its_pending_signal)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGXFSZ);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    raise(SIGXFSZ);
    may_write_no_files();
    require(sigpending(&signals) == 0 && sigismember(&signals, SIGXFSZ));
}

SCENARIO(prints)
{
    printf("done");
}

SCENARIO(fills_stderr)
{
    require(fcntl(STDERR_FILENO, F_SETFL, O_NONBLOCK) == 0);
    while (write(STDERR_FILENO, "\n", 1) == 1)
        continue;
    require(write(STDOUT_FILENO, "full", 4) == 4);
}

static void *open_plugin(void *unused)
{
    require(dlopen(subject_argument, RTLD_NOW));
    return unused;
}

static volatile int opens_late;

/* The loader's lock is free while destructors run. The plugin's constructor then sleeps with it held. */
__attribute__((destructor)) static void open_late(void)
{
    if (opens_late) {
        require(pthread_create(&(pthread_t){0}, NULL, open_plugin, NULL) == 0);
        while (access("loading", F_OK))
            usleep(1000);
    }
}

SCENARIO(exits_amid_dlopen)
{
    lose();
    opens_late = 1;
}
