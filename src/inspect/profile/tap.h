/* The process's part in sampling on request: see tap_format.h. It may begin in any call of any program, so it has no
 * lock, loads nothing, opens nothing and makes only the allocator's own system calls. */
#pragma once

#include "inspect/profile/tap_format.h"

extern HIDDEN struct tap_status tap_status;

/* Begins or ends a session as the request and the clock say. Gives the rate to sample at, or 0. */
size_t tap_follow_request(void);
/* `caller` is the return address that the stack is to start with. */
void tap_add(const void *block, size_t size, const void *caller);
/* Call it before anyone else can be given the block's address. */
void tap_remove(const void *block);
