// Counts what the allocator would cost on many cores. docs/benchmarks.md explains the columns.
#include "counts.h"
#include "harness.h"
#include "hot.h"
#include "machine.h"
#include "system.h"
#include "work.h"

#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define DEFAULTS "few=2 many=64 small=1 mixed=1 live=500 warm-up=40000 calls=20000 work-ns=50 haste=1 hot=0"

static const struct {
    const char *name;
    void (*body)(size_t core);
} kinds[] = {{"alone", work_alone}, {"pairs", work_in_pairs}, {"tables", work_on_tables}};

static const char *const columns[COUNT_KINDS] = {"locks",           "own-writes", "link-writes",
                                                 "locked-syscalls", "syscalls",   "sleeps"};
static const char *chosen;

static size_t thread_count(const char *name)
{
    size_t count = parameter_within(name, 2, MACHINE_MAX_CORES);
    if (count % 2)
        fail("%s must be even, not %zu", name, count);
    return count;
}

// Each row has a process of its own, and so a fresh allocator.
static void print_row(size_t kind, const Work *work, size_t haste, size_t hot)
{
    (void)fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        system_start(haste);
        if (hot)
            hot_start();
        work_run(work, kinds[kind].body);
        double scale = 1000.0 / (double)work->threads / (double)work->calls;
        printf("%-7s %-5s %7zu", kinds[kind].name, work->is_mixed ? "mixed" : "small", work->threads);
        for (Count count = 0; count < COUNT_KINDS; count++)
            printf(" %15.3f", (double)counts[count] * scale);
        putchar('\n');
        if (hot)
            hot_print(hot, scale);
        exit(0);
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0)
        fail("%s on %zu threads failed%s%s", kinds[kind].name, work->threads, WIFSIGNALED(status) ? ": " : "",
             WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "");
}

static void print_table(void)
{
    size_t few = thread_count("few"), many = thread_count("many");
    size_t haste = parameter_within("haste", 1, 1000000), hot = parameter_within("hot", 0, 1000);
    bool has_sizes[] = {parameter_is_set("small"), parameter_is_set("mixed")};
    Work work = {.live = parameter("live"),
                 .warm_up = parameter_within("warm-up", 0, UINT32_MAX),
                 .calls = parameter("calls"),
                 .work_ns = parameter_within("work-ns", 1, 1000000)};
    printf("%-7s %-5s %7s", "pattern", "sizes", "threads");
    for (Count count = 0; count < COUNT_KINDS; count++)
        printf(" %15s", columns[count]);
    putchar('\n');
    for (size_t kind = 0; kind < sizeof kinds / sizeof *kinds; kind++) {
        for (size_t sizes = 0; sizes < 2; sizes++) {
            if (!has_sizes[sizes] || (strcmp(chosen, "all") != 0 && strcmp(chosen, kinds[kind].name) != 0))
                continue;
            work.is_mixed = sizes;
            work.threads = few;
            print_row(kind, &work, haste, hot);
            work.threads = many;
            if (many != few)
                print_row(kind, &work, haste, hot);
        }
    }
}

static const Pattern patterns[] = {
    {"all", print_table, DEFAULTS, "the three below, counted for each 1,000 calls"},
    {"alone", print_table, DEFAULTS, "each thread replaces random blocks of its own"},
    {"pairs", print_table, DEFAULTS, "one thread of each pair allocates, and the other frees"},
    {"tables", print_table, DEFAULTS, "each thread replaces random blocks of the others, in a table that all share"},
    {0},
};

int main(int argc, char **argv)
{
    chosen = argv[1];
    return harness_main(argc, argv, patterns);
}
