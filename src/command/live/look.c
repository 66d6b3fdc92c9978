#include "command/live/look.h"

#include "command/command.h"
#include "command/live/prometheus.h"
#include "inspect/stats/histogram.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Bytes of a heap that can be walked in about a fifth of a second. */
#define LOOK_WALK_MAX (256 * MIB)

bool look_take(struct target *target, struct summary *summary)
{
    target_refresh(target);
    struct counters counters = {0};
    counters_add_all(&counters, target->view, SCOPE_ARENA, &target->arenas);
    counters_add(&counters, target->view, SCOPE_PROCESS, 0);
    counters_add_all(&counters, target->view, SCOPE_THREAD, &target->threads);
    char *status = proc_read(target->folder, "status");
    *summary = (struct summary){.pid = target->pid,
                                .program = target->program,
                                .totals = counters_totals(&counters),
                                .rss = rss_take(target->view, &counters, status)};
    summary->totals.threads = rss_status_number(status, "\nThreads:");
    free(status);
    if (source_is_spent(&target->source))
        command_fail("cannot read the tables of mymalloc in %s: they are damaged", target->title);
    return summary->rss.total && target_is_there(target);
}

/* It reads every block's header, so of a large heap it walks only a part. */
static void look_add_bands(struct target *target, struct summary *summary)
{
    target_refresh(target);
    struct counters counters = {0};
    counters_add_all(&counters, target->view, SCOPE_ARENA, &target->arenas);
    struct histogram histogram = {.view = target->view,
                                  .skipped = counters_get(&counters, COUNTER_HELD) / LOOK_WALK_MAX};
    histogram_add_huge(&histogram);
    for (size_t index = 0; index < target->arenas.count; index++) {
        uintptr_t arena = walk_head(target->view, &target->arenas, index);
        if (arena)
            histogram_add_arena(&histogram, arena);
    }
    if (source_is_spent(&target->source))
        return;
    summary->band_count = histogram_take(&histogram, summary->bands, COUNT_OF(summary->bands));
    summary->bands_are_estimated = histogram.skipped;
}

void look_print(struct target *target, enum live_format format)
{
    struct summary summary;
    if (!look_take(target, &summary))
        command_fail("%s has ended, or has started another program", target->title);
    if (!summary.totals.peak)
        fprintf(stderr, "mymalloc: %s has asked mymalloc for nothing, so it may have another allocator\n",
                target->title);
    if (format != LIVE_PROMETHEUS)
        look_add_bands(target, &summary);
    target_require(target);
    struct text text;
    text_begin(&text, handle_of(STDOUT_FILENO));
    (format == LIVE_TEXT ? summary_add_text : format == LIVE_JSON ? summary_add_json : prometheus_add)(&text, &summary);
    int error = text_end(&text);
    if (error)
        command_fail("cannot write: %s", strerror(error));
}
