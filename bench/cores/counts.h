// Counts what the running thread does that would slow other cores. A write is shared if another thread made the last
// write to its cache line.
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    COUNT_LOCKS,
    COUNT_OWN_WRITES,  // shared writes, other than the next kind
    COUNT_LINK_WRITES, // shared writes to the link of a block that the program passed between threads
    COUNT_LOCKED_CALLS,
    COUNT_SYSTEM_CALLS,
    COUNT_SLEEPS,
    COUNT_KINDS
} Count;

extern size_t counts[COUNT_KINDS];

// Whether the running thread's events are counted. Lines and locks are followed in any case.
void counts_enable(bool enabled);

// What the allocator does. `code` is the address of the instruction, and `site` names a lock and where it was taken.
void counts_write(const volatile void *start, size_t size, const void *code);
void counts_lock(const void *lock, const char *site);
void counts_unlock(const void *lock);
void counts_system_call(const char *name);
void counts_sleep(void);
// The kernel has taken these pages, so no core has their lines.
void counts_forget(const void *start, size_t size);

// What the program does: it gets a block and writes to its start, or is about to free one that another thread got.
void counts_block_used(const void *block, size_t size);
void counts_block_passed(const void *block);
