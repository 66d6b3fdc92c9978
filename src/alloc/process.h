/* The allocator's part in a process's start and in fork. It serves calls before process_start, only more slowly. */
#pragma once

/* Call once, and not from inside malloc: registering with libc may allocate, under libc's own locks. */
void process_start(void);
/* As pthread_atfork, but for good: `exit` drops a library's handlers, yet later destructors may fork. */
void process_add_fork_handlers(void (*prepare)(void), void (*parent)(void), void (*child)(void));
