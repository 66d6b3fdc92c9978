/* Explains a process's resident memory. The kernel says which of the allocator's pages are resident, since a block in
 * use may never have been touched, and the counters say what those pages hold. */
#pragma once

#include "inspect/stats/counters.h"

enum part { PART_IN_USE, PART_CACHES, PART_FREE, PART_FRAGMENTATION, PART_TABLES, PART_FILES, PART_OTHER, PART_COUNT };

/* In bytes. The parts add up to the total, which is 0 if it is not known. */
struct rss {
    size_t total;
    size_t parts[PART_COUNT];
};

/* `status` is the text of /proc/PID/status. */
struct rss rss_take(struct view view, const struct counters *counters, const char *status);
/* The number after a name such as "\nThreads:" in that text, or 0. */
size_t rss_status_number(const char *status, const char *name);
