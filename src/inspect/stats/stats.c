#include "inspect/stats/stats.h"

#include "arena/stash.h"
#include "central/arenas.h"
#include "central/huge.h"
#include "inspect/common/report.h"
#include "inspect/leaks/tasks.h"
#include "inspect/stats/census.h"
#include "inspect/stats/histogram.h"
#include "inspect/stats/summary.h"

/* The lines about memory come within these bytes of /proc/PID/status, unless the user is in thousands of groups. */
#define STATS_STATUS_MAX (64 * KIB)

static struct counters stats_count(struct view view)
{
    struct counters counters = {0};
    for (size_t index = 0, count = census_begin(); index < count; index++) {
        struct arena *arena = arenas_at(index);
        /* A frozen arena stands still, and the caller may be a fork handler. */
        bool locked = lock_take(&arena->lock);
        counters_add(&counters, view, SCOPE_ARENA, (uintptr_t)arena);
        if (locked)
            lock_release(&arena->lock);
    }
    counters_add(&counters, view, SCOPE_PROCESS, 0);
    return counters;
}

static mymalloc_statistics stats_totals(const struct counters *counters)
{
    mymalloc_statistics totals = counters_totals(counters);
    totals.threads = tasks_count();
    return totals;
}

mymalloc_statistics stats_take(void)
{
    struct counters counters = stats_count((struct view){&SOURCE_OWN, &layout_own});
    return stats_totals(&counters);
}

size_t stats_take_bands(mymalloc_band *bands, size_t count)
{
    struct histogram histogram = {.view = {&SOURCE_OWN, &layout_own}};
    for (size_t index = 0, arena_count = census_begin(); index < arena_count; index++) {
        struct arena *arena = arenas_at(index);
        lock_take_patiently(&arena->lock);
        while (stash_evict(arena))
            continue;
        histogram_add_arena(&histogram, (uintptr_t)arena);
        lock_release(&arena->lock);
    }
    if (huge_totals().count)
        histogram_add_huge(&histogram);
    return histogram_take(&histogram, bands, count);
}

/* Without /proc, the resident memory stays unknown. */
static NOINLINE void stats_explain(struct summary *summary)
{
    struct source source = SOURCE_OWN;
    struct view view = {&source, &layout_own};
    struct counters counters = stats_count(view);
    summary->totals = stats_totals(&counters);
    if (census_lock(layout_own.threads->keeper)) {
        counters_add_all(&counters, view, SCOPE_THREAD, layout_own.threads);
        lock_release(layout_own.threads->keeper);
    }
    char *status = os_map(STATS_STATUS_MAX);
    if (!status)
        return;
    int fd = file_open("/proc/thread-self/status");
    file_read_at(fd, status, STATS_STATUS_MAX - 1, 0);
    file_close(fd);
    source.pagemap = file_open("/proc/thread-self/pagemap");
    summary->rss = rss_take(view, &counters, status);
    file_close(source.pagemap);
    os_unmap(status, STATS_STATUS_MAX);
}

void stats_report(enum stats_mode mode)
{
    /* Emptying the cache would meet the fault too, and end the program. */
    if (census_check())
        return report_line("no statistics: the heap is damaged, or a signal handler called exit while it was changing");
    struct summary summary = {.pid = report_pid(), .program = report_program()};
    stats_explain(&summary);
    summary.band_count = stats_take_bands(summary.bands, COUNT_OF(summary.bands));
    struct text text;
    report_begin(&text);
    (mode == STATS_JSON ? summary_add_json : summary_add_text)(&text, &summary);
    text_end(&text);
}
