/* What a process holds, by stack, and the profile that the command writes of it. */
#pragma once

#include "command/live/target.h"
#include "inspect/profile/tally.h"
#include "inspect/unwind/trace.h"

struct holding {
    struct tally held, ever;
    size_t depth;
    uintptr_t frames[TRACE_DEPTH_MAX];
};

/* All zeros is an empty one. */
struct holdings {
    size_t rate;
    struct holding *all;
    size_t count;
};

/* Gives the new one, filled with zeros, which stays where it is until the next. */
struct holding *holdings_add(struct holdings *holdings);
/* Reads the site of the process's ledger at that address. Gives the address of the one before it, or 0. */
uintptr_t holdings_read_site(struct target *target, uintptr_t site, struct holding *into);
/* Everything in the ledger of a process that was started with the profiler or the leak report. */
struct holdings holdings_of_ledger(struct target *target);
/* Writes the profile, with the process's mappings. Gives 0 or an errno. */
int holdings_write(const struct holdings *holdings, struct target *target, int fd);
