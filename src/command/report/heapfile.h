/* Reads a heap_v2 profile, whose format is in docs/profiling.md. Nothing in the file is trusted. */
#pragma once

#include "inspect/common/binary.h"

#include <time.h>

/* An estimate for the whole process, not a count of samples. */
struct amount {
    double bytes, blocks;
};

struct heapfile_stack {
    struct amount held, ever;
    size_t depth;
    uint64_t *addresses; /* each within a call instruction, innermost first */
};

/* A file's code, as the process had it mapped. */
struct heapfile_mapping {
    uint64_t start, end, offset, inode;
    char *path;
    bool was_deleted;
    char build_id[BINARY_ID_MAX]; /* empty if the profile does not say */
};

struct heapfile {
    const char *path;
    struct timespec written;
    size_t rate;
    size_t samples; /* of the blocks that are held */
    struct heapfile_stack *stacks;
    struct heapfile_mapping *mappings; /* sorted */
    size_t stack_count, mapping_count;
};

/* Ends the command if the file is no profile, or a damaged one. */
struct heapfile heapfile_read(const char *path);
/* True if the file is there, and begins as a profile does. */
bool heapfile_is_at(const char *path);

INLINE void amount_add(struct amount *amount, struct amount more, double times)
{
    amount->bytes += times * more.bytes;
    amount->blocks += times * more.blocks;
}
