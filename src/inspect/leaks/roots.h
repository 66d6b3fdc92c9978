/* Finds where a program may keep pointers: the stopped threads' registers, and every mapping that is writable or
 * anonymous, which takes in globals, stacks and TLS, without the dead parts of stacks and without pages that were never
 * written. */
#pragma once

#include "inspect/common/list.h"
#include "inspect/leaks/tasks.h"

struct roots {
    struct stand own;
    struct stopped others;
    const struct list *hidden; /* sorted and disjoint ranges, as start and end, that are not roots */
    void (*visit)(void *context, uintptr_t start, uintptr_t end); /* some whole pages may not be readable */
    void *context;
};

/* libc keeps the stacks of ended threads for reuse, stale pointers and all. A watched thread wipes its own as it ends.
 * Call roots_start once, and then roots_watch_thread in each thread. That may allocate. */
void roots_start(void);
void roots_watch_thread(void);

/* Gives 0, or an errno if the mappings cannot be listed. */
int roots_visit(const struct roots *roots);
