#include "harness.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static clockid_t timer_clock;
static uint64_t timer_started;

// Not through stdout's buffer, which would come from the heap that is being measured.
void report(const char *name, double value, const char *unit)
{
    char line[128];
    int length = snprintf(line, sizeof line, "figure %s %.3f %s\n", name, value, unit);
    if (write(STDOUT_FILENO, line, (size_t)length) != length)
        fail("cannot write the figure %s", name);
}

void report_resident_without(size_t table_bytes)
{
    report("resident", (double)(resident_bytes() - table_bytes) / MIB, "MiB");
}

static uint64_t nanoseconds(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000000000U + (uint64_t)time.tv_nsec;
}

uint64_t wall_nanoseconds(void)
{
    return nanoseconds(CLOCK_MONOTONIC);
}

uint64_t cpu_nanoseconds(void)
{
    return nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
}

void timer_start(Timing timing)
{
    timer_clock = timing == ONE_THREAD ? CLOCK_PROCESS_CPUTIME_ID : CLOCK_MONOTONIC;
    timer_started = nanoseconds(timer_clock);
}

void timer_report(size_t calls)
{
    report("time-per-call", (double)(nanoseconds(timer_clock) - timer_started) / (double)calls, "ns");
}

static int ascending(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

void sort_times(uint64_t *times, size_t count)
{
    qsort(times, count, sizeof *times, ascending);
}

static size_t proc_bytes(const char *path, const char *label)
{
    char text[8 * KIB];
    int file = open(path, O_RDONLY);
    ssize_t length = file < 0 ? -1 : read(file, text, sizeof text - 1);
    if (length < 0)
        fail("cannot read %s", path);
    close(file);
    text[length] = '\0';
    const char *line = strstr(text, label);
    if (!line)
        fail("%s has no line %s", path, label);
    return strtoull(line + strlen(label), NULL, 10) * KIB;
}

// smaps walks the page tables, so it is exact where the counters in status lag.
size_t resident_bytes(void)
{
    return proc_bytes("/proc/self/smaps_rollup", "Anonymous:");
}

size_t peak_resident_bytes(void)
{
    return proc_bytes("/proc/self/status", "VmHWM:");
}
