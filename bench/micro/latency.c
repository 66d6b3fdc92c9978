// The time of every single call while a heap grows, churns and is freed, since purging and huge-page faults happen
// inside calls. An allocation includes the first write: else the fault would count only against allocators that
// write a header. Each time also includes one reading of the clock. With steady=1 the heap is built once, and only the
// churn counts, after a first round of it.
#include "harness.h"
#include "patterns.h"

#include <stdio.h>

enum { MEAN_SIZE = 2234 }; // of random_mixed_size

typedef struct {
    uint64_t *times;
    size_t count;
} Log;

static Log mallocs, frees;

static void *timed_new(uint64_t *random)
{
    size_t size = random_mixed_size(random);
    uint64_t start = wall_nanoseconds();
    unsigned char *block = block_new(size);
    mallocs.times[mallocs.count++] = wall_nanoseconds() - start;
    for (size_t offset = KIB; offset < size; offset += KIB)
        block[offset] = 1;
    return block;
}

static void timed_free(void *block)
{
    uint64_t start = wall_nanoseconds();
    free(block);
    frees.times[frees.count++] = wall_nanoseconds() - start;
}

static void report_tail(const char *call, Log *log)
{
    static const struct {
        const char *name;
        double rank;
    } points[] = {{"p50", 0.5}, {"p99.9", 0.999}, {"worst", 1}};
    sort_times(log->times, log->count);
    for (size_t i = 0; i < sizeof points / sizeof *points; i++) {
        char name[32];
        (void)snprintf(name, sizeof name, "%s-%s", call, points[i].name);
        report(name, (double)log->times[(size_t)((double)(log->count - 1) * points[i].rank)], "ns");
    }
}

void latency_of_calls(void)
{
    bool is_steady = parameter_is_set("steady");
    size_t rounds = parameter_within("rounds", is_steady ? 2 : 1, UINT32_MAX);
    size_t live = parameter("mib") * MIB / MEAN_SIZE, churn = 2 * live;
    uint64_t random = parameter_within("seed", 0, UINT32_MAX);
    void **blocks = table_new(live, sizeof *blocks);
    mallocs.times = table_new(rounds * (live + churn), sizeof *mallocs.times);
    frees.times = table_new(rounds * (live + churn), sizeof *frees.times);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < live && !(is_steady && round); i++)
            blocks[i] = timed_new(&random);
        for (size_t i = 0; i < churn; i++) {
            size_t slot = random_below(&random, live);
            timed_free(blocks[slot]);
            blocks[slot] = timed_new(&random);
        }
        for (size_t i = 0; i < live && !is_steady; i++)
            timed_free(blocks[i]);
        if (is_steady && !round)
            mallocs.count = frees.count = 0;
    }
    report_tail("malloc", &mallocs);
    report_tail("free", &frees);
}
