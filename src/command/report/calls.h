/* Sums the stacks of profiles into two trees of calls. Nodes are matched by name, not by address, so profiles of
 * different processes can be compared. */
#pragma once

#include "command/report/frames.h"

struct call {
    const char *key;
    const struct frame_name *frame;   /* the first that had this key */
    struct amount held, ever;         /* of every stack that passes through */
    struct amount own_held, own_ever; /* of those that end here */
    const char *through;              /* for a site: what its largest stack allocates with, or NULL for malloc itself */
    double through_bytes;
    struct call **children;
    size_t child_count;
    void *index;
};

/* All zeros is an empty one. */
struct calls {
    struct call sites; /* its children are the lines that are blamed, and theirs are their callers */
    struct call flame; /* from main inwards, by function */
};

/* `times` is 1, or -1 to subtract the profile. */
void calls_add(struct calls *calls, const struct heapfile *profile, const struct frames *frames, double times);
/* Puts every node's children in order, those that hold most first. */
void calls_sort(struct calls *calls);
