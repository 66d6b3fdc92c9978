/* Names the addresses of a profile. A name that is not certain is never given: an offset takes its place. */
#pragma once

#include "command/report/heapfile.h"
#include "command/report/notes.h"

/* One function at an address. The strings are clean text, and the same in any process that ran the same files. */
struct frame_name {
    const char *function;      /* or else "file+0x1234" */
    const char *place;         /* "source:line", "file+0x1234", or empty if `function` has said it */
    const char *label;         /* both, to print */
    bool passes_on;            /* as in blame.h */
    bool starts;               /* it may be part of what starts a program or a thread */
    struct frame_name *caller; /* the function that this one was inlined into */
};

struct frames {
    struct list addresses; /* each with its innermost frame_name */
};

struct frames frames_resolve(const struct heapfile *profile, const char *root, struct notes *notes);
/* `address` is one of the profile's. */
const struct frame_name *frames_at(const struct frames *frames, uint64_t address);
