/* Holds all of a process's threads still, as a debugger does. If the command dies, the kernel lets them go. */
#pragma once

#include "command/live/target.h"

struct halted_thread {
    int tid;
    bool has_stopped;
    int signal;        /* that it was about to get, and gets when it goes on */
    uintptr_t sp, tls; /* its stack is live from `sp` up */
};

/* All zeros is the start. */
struct halt {
    struct halted_thread *threads;
    size_t count;
    /* The words of all their registers. */
    uintptr_t *words;
    size_t word_count;
};

/* Ends the command if a thread cannot be stopped. */
void halt_begin(struct halt *halt, struct target *target);
void halt_end(struct halt *halt);
