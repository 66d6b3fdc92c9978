/* The statistics as text and as JSON, alike at exit and from the command. */
#pragma once

#include "inspect/common/text.h"
#include "inspect/stats/rss.h"

#define SUMMARY_BANDS 5

struct summary {
    int pid;
    const char *program;
    mymalloc_statistics totals;
    struct rss rss;
    mymalloc_band bands[SUMMARY_BANDS];
    size_t band_count;
    bool bands_are_estimated;
};

void summary_add_text(struct text *text, const struct summary *summary);
void summary_add_json(struct text *text, const struct summary *summary);
/* One sentence on where most of the memory is, without a newline. The total is known. */
void summary_add_sentence(struct text *text, const struct rss *rss);
/* The part's name in JSON and in Prometheus's labels. */
const char *summary_key(enum part part);
/* The same for people. */
const char *summary_label(enum part part);
