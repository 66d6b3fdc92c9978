#include "command/live/prometheus.h"

static void prometheus_declare(struct text *text, const char *name, const char *type, const char *help)
{
    text_format(text, "# HELP mymalloc_%s %s\n# TYPE mymalloc_%s %s\n", name, help, name, type);
}

/* The labels keep the files of several processes apart in one collector. Leaves the braces open. */
static void prometheus_begin_sample(struct text *text, const struct summary *summary, const char *name)
{
    text_format(text, "mymalloc_%s{pid=\"%d\",program=\"", name, summary->pid);
    for (const char *at = summary->program; *at; at++)
        text_format(text, *at == '"' || *at == '\\' ? "\\%c" : "%c", *at);
    text_format(text, "\"");
}

void prometheus_add(struct text *text, const struct summary *summary)
{
    const mymalloc_statistics *totals = &summary->totals;
    const struct {
        const char *name, *type, *help;
        double value;
    } metrics[] = {
        {"in_use_bytes", "gauge", "Bytes in allocated blocks, resident or not.", (double)totals->in_use},
        {"peak_bytes", "gauge", "The most that the pages with such blocks have come to.", (double)totals->peak},
        {"mapped_bytes", "gauge", "Address space taken for blocks.", (double)totals->mapped},
        {"dirty_bytes", "gauge", "Free pages that are kept for reuse.", (double)totals->dirty},
        {"returned_bytes_total", "counter", "Bytes given back to the system.", (double)totals->returned},
        {"fragmentation_ratio", "gauge", "The share of the occupied and the dirty pages that is not in use.",
         totals->fragmentation},
        {"threads", "gauge", "Threads alive.", (double)totals->threads},
    };
    for (size_t index = 0; index < COUNT_OF(metrics); index++) {
        prometheus_declare(text, metrics[index].name, metrics[index].type, metrics[index].help);
        prometheus_begin_sample(text, summary, metrics[index].name);
        text_format(text, "} %.15g\n", metrics[index].value);
    }
    prometheus_declare(text, "resident_bytes", "gauge", "Resident memory by what it holds. The parts add up to RSS.");
    for (enum part part = 0; part < PART_COUNT; part++) {
        prometheus_begin_sample(text, summary, "resident_bytes");
        text_format(text, ",part=\"%s\"} %zu\n", summary_key(part), summary->rss.parts[part]);
    }
}
