// What an allocator adds to starting a program, over what preloading any library costs. The two kinds of start
// alternate, and medians are compared, so that the machine's drift cancels.
#include "harness.h"
#include "patterns.h"

#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

void startup_tiny_program(void)
{
    void *blocks[20];
    for (size_t i = 0; i < 20; i++)
        blocks[i] = block_new(16 * (i + 1));
    for (size_t i = 0; i < 20; i++)
        block_free(blocks[i]);
}

static uint64_t time_start(char *program, const char *preload)
{
    char *arguments[] = {program, "tiny", NULL};
    pid_t child;
    int status;
    setenv("LD_PRELOAD", preload, 1);
    uint64_t start = wall_nanoseconds();
    if (posix_spawn(&child, program, NULL, NULL, arguments, environ) != 0 || waitpid(child, &status, 0) < 0 || status)
        fail("the tiny program failed with LD_PRELOAD=%s", preload);
    return wall_nanoseconds() - start;
}

// scripts/compare puts its probe first in LD_PRELOAD. It has proved this process, and would only slow the children.
static char *allocator_preload(void)
{
    const char *preload = getenv("LD_PRELOAD");
    if (!preload)
        preload = "";
    if (getenv("COMPARE_PROBE_LOG"))
        preload += strcspn(preload, ":");
    return strdup(preload);
}

void startup_against_empty(void)
{
    char program[PATH_MAX], *preload = allocator_preload();
    size_t count = parameter("count");
    if (!preload || !realpath("/proc/self/exe", program))
        fail("cannot find this program's own file");
    // By a relative name, since LD_PRELOAD cannot hold a path with a space or a colon.
    char *slash = strrchr(program, '/');
    *slash = '\0';
    char folder_of_empty[PATH_MAX], here[PATH_MAX];
    memcpy(folder_of_empty, program, sizeof program);
    *slash = '/';
    if (!getcwd(here, sizeof here))
        fail("cannot find the current folder");

    uint64_t *with_allocator = table_new(count, sizeof(uint64_t)), *with_empty = table_new(count, sizeof(uint64_t));
    for (size_t i = 0; i < count; i++) {
        if (chdir(folder_of_empty) != 0 || access("libempty.so", R_OK) != 0)
            fail("libempty.so is missing from %s", folder_of_empty);
        with_empty[i] = time_start(program, "./libempty.so");
        if (chdir(here) != 0)
            fail("cannot return to %s", here);
        with_allocator[i] = time_start(program, preload);
    }
    sort_times(with_allocator, count);
    sort_times(with_empty, count);
    size_t middle = count / 2;
    report("start", (double)with_allocator[middle] / 1000, "us");
    report("over-empty-library", (double)with_allocator[middle] / (double)with_empty[middle], "x");
    free(preload);
}
