/* Takes the calling thread's stack. libunwind is asked once about each return address, and from then on a frame costs
 * a few loads. A page is checked before it is first read, so wrong unwind tables cut a stack short. The caller holds no
 * lock. */
#pragma once

#include "base/base.h"

#define TRACE_DEPTH_MAX 64

struct trace {
    size_t depth;
    uintptr_t last_sp; /* of the last frame */
    uintptr_t frames[TRACE_DEPTH_MAX];
};

/* As unwinder_load. Without it, a trace is the one address `caller`. */
void trace_start(bool alone);
/* Takes up to `most` return addresses, from `caller` outwards. */
void trace_take(struct trace *trace, const void *caller, size_t most);
/* The depth without libc's frames that start a program or a thread. */
size_t trace_depth_in_program(const uintptr_t *frames, size_t depth);
bool trace_is_in_libc(uintptr_t address);
/* Always false if the loader was run as the program. */
bool trace_is_in_loader(const void *address);
