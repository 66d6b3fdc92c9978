#include "inspect/stats/summary.h"

/* Raised only when a key changes its meaning or goes. */
#define SUMMARY_FORMAT_VERSION 1

/* Arrays, not pointers, which every process would have to relocate. */
static const struct {
    char key[16], label[56], place[96];
} summary_parts[PART_COUNT] = {
    {"in_use", "in use", "in blocks that the program has allocated and not freed"},
    {"thread_caches", "in threads' caches", "in freed blocks that threads keep for their next calls"},
    {"free", "free but resident", "free, and kept by mymalloc for reuse"},
    {"fragmentation", "lost to fragmentation", "in gaps between blocks in use, which cannot go back to the system"},
    {"tables", "in mymalloc's tables", "in mymalloc's own tables"},
    {"files", "not malloc's: code, files and shared memory", "not malloc's: it is code, mapped files or shared memory"},
    {"other", "not malloc's: stacks, globals and other mappings",
     "not malloc's: it is in stacks, globals or the program's own mappings"},
};

const char *summary_key(enum part part)
{
    return summary_parts[part].key;
}

const char *summary_label(enum part part)
{
    return summary_parts[part].label;
}

static int summary_percent(const struct rss *rss, enum part part)
{
    return (int)((rss->parts[part] * 100 + rss->total / 2) / rss->total);
}

void summary_add_sentence(struct text *text, const struct rss *rss)
{
    enum part most = 0;
    for (enum part part = 0; part < PART_COUNT; part++)
        most = rss->parts[part] > rss->parts[most] ? part : most;
    text_format(text, "%s of the resident memory, %d%%, is %s.",
                rss->parts[most] > rss->total / 2 ? "Most" : "The largest part", summary_percent(rss, most),
                summary_parts[most].place);
}

static void summary_add_line(struct text *text, const char *label, size_t bytes)
{
    text_format(text, "  %-15s", label);
    text_add_bytes(text, bytes);
    text_format(text, "\n");
}

static void summary_add_rss(struct text *text, const struct rss *rss)
{
    summary_add_line(text, "resident (RSS)", rss->total);
    for (enum part part = 0; part < PART_COUNT; part++) {
        char bytes[TEXT_BYTES_MAX];
        text_format(text, "    %3d%% %10s  %s\n", summary_percent(rss, part), text_bytes(bytes, rss->parts[part]),
                    summary_parts[part].label);
    }
    summary_add_sentence(text, rss);
    text_format(text, "\n");
}

void summary_add_text(struct text *text, const struct summary *summary)
{
    const mymalloc_statistics *totals = &summary->totals;
    text_add_title(text, "statistics", summary->program, summary->pid);
    text_format(text, "\n");
    summary_add_line(text, "in use", totals->in_use);
    summary_add_line(text, "peak", totals->peak);
    summary_add_line(text, "mapped", totals->mapped);
    summary_add_line(text, "dirty", totals->dirty);
    summary_add_line(text, "returned", totals->returned);
    text_format(text, "  fragmentation  %d%%\n  threads        %zu\n", (int)(totals->fragmentation * 100 + 0.5),
                totals->threads);
    for (const mymalloc_band *band = summary->bands; band < summary->bands + summary->band_count; band++) {
        text_format(text, "  %-15s", band == summary->bands ? "held most" : "");
        text_format(text, "%s", summary->bands_are_estimated ? "about " : "");
        text_add_bytes(text, band->bytes);
        text_format(text, " in %zu block%s of ", band->blocks, band->blocks == 1 ? "" : "s");
        text_add_bytes(text, band->min_size);
        text_format(text, " to ");
        text_add_bytes(text, band->max_size);
        text_format(text, "\n");
    }
    if (summary->rss.total)
        summary_add_rss(text, &summary->rss);
}

/* A name need not be UTF-8, so each byte beyond ASCII is given as the character of that number. */
static void summary_add_json_string(struct text *text, const char *string)
{
    for (const unsigned char *at = (const unsigned char *)string; *at; at++)
        text_format(text, *at < ' ' || *at > '~' || *at == '"' || *at == '\\' ? "\\u%04x" : "%c", *at);
}

static void summary_add_json_rss(struct text *text, const struct rss *rss)
{
    text_format(text, ",\"rss\":%zu,\"rss_parts\":{", rss->total);
    for (enum part part = 0; part < PART_COUNT; part++)
        text_format(text, "%s\"%s\":%zu", part ? "," : "", summary_key(part), rss->parts[part]);
    text_format(text, "},\"summary\":\"");
    summary_add_sentence(text, rss);
    text_format(text, "\"");
}

void summary_add_json(struct text *text, const struct summary *summary)
{
    const mymalloc_statistics *totals = &summary->totals;
    int fragmentation = (int)(totals->fragmentation * 10000 + 0.5);
    text_format(text, "{\"format\":\"mymalloc-stats\",\"version\":%d,\"pid\":%d,\"program\":\"", SUMMARY_FORMAT_VERSION,
                summary->pid);
    summary_add_json_string(text, summary->program);
    text_format(text, "\",\"in_use\":%zu,\"peak\":%zu,\"mapped\":%zu,\"dirty\":%zu,\"returned\":%zu,", totals->in_use,
                totals->peak, totals->mapped, totals->dirty, totals->returned);
    text_format(text, "\"fragmentation\":%d.%04d,\"threads\":%zu,\"bands\":[", fragmentation / 10000,
                fragmentation % 10000, totals->threads);
    for (const mymalloc_band *band = summary->bands; band < summary->bands + summary->band_count; band++)
        text_format(text, "%s{\"min_size\":%zu,\"max_size\":%zu,\"blocks\":%zu,\"bytes\":%zu}",
                    band == summary->bands ? "" : ",", band->min_size, band->max_size, band->blocks, band->bytes);
    text_format(text, "]%s", summary->bands_are_estimated ? ",\"bands_estimated\":true" : "");
    if (summary->rss.total)
        summary_add_json_rss(text, &summary->rss);
    text_format(text, "}\n");
}
