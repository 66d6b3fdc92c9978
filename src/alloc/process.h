/* The allocator's part in a process's start and in fork. It serves calls before process_start, only more slowly. */
#pragma once

/* Call once, and not from inside malloc: registering with libc may allocate, under libc's own locks. */
void process_start(void);
/* For a handler that is about to freeze locks. fork goes on to wait for stdio's list of streams, whose holder may be
 * waiting for a thread that allocates. So where no other handler is still to come, we wait for the list first. */
void process_hold_streams(void);
