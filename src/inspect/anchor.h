/* What `mymalloc --pid` finds first in a process, and all else from. An ELF note leads to it, so the library's file may
 * have any name, be deleted, or be part of the program. */
#pragma once

#include "inspect/stats/layout.h"

/* The note holds the distance from its contents to the anchor, in 32 bits. */
#define ANCHOR_OWNER "mymalloc"
#define ANCHOR_NOTE_TYPE 1
/* Rises when this header, stats/layout.h, base/roster.h or profile/tap_format.h changes in a way that an earlier
 * command would misread. A member that is added at the end of the anchor needs only its `size`. */
#define ANCHOR_VERSION 1

struct anchor {
    /* These three stay as they are in every version. */
    uint32_t version, size;
    char release[24];

    const struct layout *layout;
    /* See profile/tap_format.h. The request is the one word that the command ever writes. */
    const void *request, *tap;
    const void *has_leaks;    /* a byte */
    const void *suppressions; /* a pointer to a path, or to NULL */
    /* The addresses of the ledger's words, and offsets in its records and sites. */
    struct {
        const void *rate, *newest, *slots, *capacity, *count;
    } ledger;
    struct {
        uint32_t size, key, requested, site;
    } record;
    struct {
        uint32_t older, live, ever, depth, frames;
    } site;
};
