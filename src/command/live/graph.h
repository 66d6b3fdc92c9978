/* The blocks of a process that was started with --leaks, and conservative marking among them. The marks are ours: the
 * process's memory is only read. */
#pragma once

#include "command/live/target.h"
#include "inspect/common/list.h"

struct node {
    uintptr_t start;
    size_t size, requested;
    uintptr_t site; /* in the process's ledger, or 0 if the block has no record */
    bool is_marked;
};

/* Set `target`, and leave the rest zero. */
struct graph {
    struct target *target;
    struct node *nodes; /* by address */
    size_t count;
    size_t most;        /* of those, and of hidden ranges, that the process has the memory for */
    struct list hidden; /* the allocator's memory, as starts and ends, sorted */
    struct list pending;
};

/* The threads stand still. False if one was caught in the middle of a change, so that the blocks are not all known. */
bool graph_read(struct graph *graph);
/* Marks the block that the word points into, if any, without going on from there. */
void graph_mark_word(struct graph *graph, uintptr_t word);
/* Marks all that the range leads to, and all that graph_mark_word has left to do. */
void graph_mark_range(struct graph *graph, uintptr_t start, uintptr_t end);
void graph_free(struct graph *graph);
