#include "support.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Seconds of silence after which a child counts as hung. */
#define HANG_SECONDS 60

void require_failed(const char *condition, const char *file, int line)
{
    dprintf(STDERR_FILENO, "%s:%d: failed: %s\n", file, line, condition);
    _exit(1);
}

void require_below_at(size_t value, size_t bound, const char *condition, const char *file, int line)
{
    if (value < bound)
        return;
    dprintf(STDERR_FILENO, "%zu is not below %zu\n", value, bound);
    require_failed(condition, file, line);
}

/* A hung child is killed together with its own children, which share its process group. */
static void read_until_the_end(int fd, char *text, size_t room, pid_t child)
{
    for (ssize_t got = 1; got > 0; text += got, room -= (size_t)got) {
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, HANG_SECONDS * 1000) == 0) {
            kill(-child, SIGKILL);
            snprintf(text, room, "hung\n");
            return;
        }
        got = read(fd, text, room);
    }
}

struct outcome run_in_child(void (*body)(size_t), size_t argument)
{
    struct outcome outcome = {0};
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    fflush(NULL);
    pid_t child = fork();
    assert_true(child >= 0);
    if (child == 0) {
        /* cmocka catches these, and would run the remaining tests in the child. */
        const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGSYS, SIGABRT};
        for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
            signal(signals[i], SIG_DFL);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        setpgid(0, 0);
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(ends[1], STDERR_FILENO);
        body(argument);
        _exit(0);
    }
    close(ends[1]);
    read_until_the_end(ends[0], outcome.errors, sizeof outcome.errors - 1, child);
    close(ends[0]);
    assert_int_equal(waitpid(child, &outcome.status, 0), child);
    char *emulator_note = strstr(outcome.errors, "qemu: uncaught target signal");
    if (emulator_note)
        *emulator_note = '\0';
    return outcome;
}

void assert_child_succeeds(void (*body)(size_t), size_t argument)
{
    struct outcome outcome = run_in_child(body, argument);
    if (outcome.status || *outcome.errors)
        fail_msg("with %zu: status %#x, stderr: %s", argument, outcome.status, outcome.errors);
}

void assert_child_aborts(void (*body)(size_t), size_t argument, const char *fault)
{
    struct outcome outcome = run_in_child(body, argument);
    const char *errors = outcome.errors;
    if (!WIFSIGNALED(outcome.status) || WTERMSIG(outcome.status) != SIGABRT || strncmp(errors, "mymalloc: ", 10) != 0 ||
        !strstr(errors, fault) || !strstr(errors, " at 0x") || strchr(errors, '\n') != errors + strlen(errors) - 1)
        fail_msg("with %zu: wanted an abort for \"%s\", got status %#x, stderr: %s", argument, fault, outcome.status,
                 errors);
}

uint64_t random_next(uint64_t *seed)
{
    *seed = *seed * 6364136223846793005 + 1442695040888963407;
    uint64_t mixed = (*seed ^ *seed >> 32) * 0xd6e8feb86659fd93;
    return mixed ^ mixed >> 32;
}

size_t random_size(uint64_t *seed, unsigned bits)
{
    size_t most = (size_t)2 << random_next(seed) % bits;
    return 1 + random_next(seed) % most;
}

static unsigned char pattern_byte(size_t offset, uint64_t tag)
{
    return (unsigned char)(tag * 131 + offset + (offset >> 8)) | 1;
}

void pattern_fill(void *memory, size_t size, uint64_t tag)
{
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)memory)[i] = pattern_byte(i, tag);
}

bool pattern_holds(const void *memory, size_t size, uint64_t tag)
{
    unsigned char wrong = 0;
    for (size_t i = 0; i < size; i++)
        wrong |= ((const unsigned char *)memory)[i] ^ pattern_byte(i, tag);
    return !wrong;
}

bool all_zero(const void *memory, size_t size)
{
    return !size || (!*(const char *)memory && memcmp(memory, (const char *)memory + 1, size - 1) == 0);
}

size_t status_number(const char *field)
{
    char text[8192] = {0};
    int fd = open("/proc/self/status", O_RDONLY);
    require(fd >= 0 && read(fd, text, sizeof text - 1) > 0);
    close(fd);
    const char *line = strstr(text, field);
    require(line);
    return strtoul(line + strlen(field) + 1, NULL, 10);
}

size_t status_bytes(const char *field)
{
    return status_number(field) * 1024;
}

size_t count_mappings(void)
{
    char text[4096];
    size_t lines = 0;
    int fd = open("/proc/self/maps", O_RDONLY);
    require(fd >= 0);
    for (ssize_t got; (got = read(fd, text, sizeof text)) > 0;)
        while (got--)
            lines += text[got] == '\n';
    close(fd);
    return lines;
}
