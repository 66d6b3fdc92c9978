/* Processes that fork, and leaks that are someone else's. */
#include "subject.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void *volatile kept;

SITE void lose(size_t size)
{
    require((kept = malloc(size)));
    kept = NULL;
}

/* Leaves stdout open, so that the test can wait for the end. */
static void go_quiet(void)
{
    require(chdir("/") == 0 && dup2(open("/dev/null", O_WRONLY), STDERR_FILENO) == STDERR_FILENO);
    printf("%d", getpid());
    lose(4321);
    subject_scrub();
}

SCENARIO(forks_twice)
{
    if (fork())
        exit(0);
    require(setsid() > 0);
    if (fork())
        exit(0);
    go_quiet();
}

SCENARIO(calls_daemon)
{
    require(daemon(1, 1) == 0);
    go_quiet();
}

SCENARIO(has_a_quiet_child)
{
    int child = fork();
    if (child)
        subject_await(child);
    else
        go_quiet();
}

SITE void *make_payload(size_t size)
{
    return malloc(size);
}

SITE void vendor_init(void)
{
    require((kept = malloc(100)));
}

SITE void descend(int depth)
{
    if (depth)
        descend(depth - 1);
    else
        lose(50);
}

SITE void far_above(void)
{
    descend(25);
}

/* The vendor's block holds two of ours. */
SCENARIO(mixed_leaks)
{
    vendor_init();
    ((void **)kept)[1] = make_payload(1000);
    ((void **)kept)[2] = make_payload(MIB);
    lose(7);
    far_above();
    subject_scrub();
}

/* The argument is a library, which is loaded, and which NAME.new then replaces. */
SCENARIO(is_upgraded)
{
    char newer[4096];
    void *library = dlopen(subject_argument, RTLD_NOW);
    require(library);
    ((void *(*)(size_t))dlsym(library, "plugin_allocate"))(1);
    snprintf(newer, sizeof newer, "%s.new", subject_argument);
    require(rename(newer, subject_argument) == 0);
    subject_scrub();
}
