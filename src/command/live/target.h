/* The process that --pid names. All goes through descriptors that were opened once, which neither an exec nor a reused
 * pid can redirect. Nothing that is read from it is trusted. */
#pragma once

#include "command/live/proc.h"
#include "inspect/anchor.h"
#include "inspect/stats/walk.h"

struct target {
    int pid;
    int process;         /* /proc/PID */
    int folder;          /* the same, or that of another thread if the first has ended */
    const char *root;    /* the path of what is / to it */
    const char *program; /* its name, as clean text */
    const char *title;   /* "PROGRAM (pid N)" */
    uintptr_t anchor_at;
    struct anchor anchor;
    struct source source;
    /* Our copies of what the anchor leads to. */
    struct layout layout;
    struct roster arenas, threads;
    struct view view;
};

/* Ends the command, with one line that says why, if the process cannot be looked into. */
void target_open(struct target *target, int pid, bool for_writing);
/* Starts a new reading: forgets what was read, and allows enough work for the largest heap that is likely. */
void target_refresh(struct target *target);
/* False once it has ended or has started another program. */
bool target_is_there(struct target *target);
/* Ends the command in that case. */
void target_require(struct target *target);
/* The word at an address from the anchor, read afresh. */
uint64_t target_word(struct target *target, const void *address);
/* `error` is from a call that needs a debugger's rights. */
_Noreturn void target_fail_for_rights(const struct target *target, int error);
