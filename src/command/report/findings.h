/* All that a report shows, in words that the terminal and the page share. */
#pragma once

#include "command/report/calls.h"
#include "command/report/request.h"

/* A site that holds memory or, with a base, one that grew. The strings are clean text. */
struct finding {
    const char *bytes, *share, *blocks, *label;
    const char **details; /* what it allocates through, and its main line of callers */
    size_t detail_count;
    const struct call *call;
};

struct findings {
    const char *name;
    const char *headline; /* the totals, in a sentence */
    const char *basis;    /* how good the figures are, in another */
    bool has_base;
    struct finding *sites; /* largest first */
    size_t site_count;
    double site_bytes; /* of them all */
    struct calls calls;
    struct notes notes;
};

void findings_gather(struct findings *findings, const struct report_request *request);
