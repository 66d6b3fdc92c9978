/* Unwinds a copy of a stack of another process. The unwind tables come from that process's memory, so it needs no
 * libunwind itself, and its files may be out of reach. */
#pragma once

#include "command/live/target.h"
#include "inspect/profile/tap_format.h"
#include "inspect/unwind/trace.h"

/* Loads libunwind, or says on stderr that stacks will be short. */
void stacks_start(struct target *target);
/* Call now and then, since the process may unload code. */
void stacks_forget(void);
/* The trace starts with the copy's `caller`, and is at least that. */
void stacks_unwind(const struct tap_copy *copy, struct trace *trace);
