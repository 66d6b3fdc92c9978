/* The memory of a process, for code that serves both the library and the command. Another process's memory may hold
 * anything and change at any moment: a read that fails gives zeros, and sets `failed`. */
#pragma once

#include "base/base.h"

#define SOURCE_PIECE (4 * KIB)
/* The work that a system call counts as. */
#define SOURCE_CALL_WORK 256

/* In an entry of /proc/PID/pagemap. */
#define PAGE_RESIDENT ((uint64_t)1 << 63)
#define PAGE_OF_FILE ((uint64_t)1 << 61)
#define PAGE_OWN ((uint64_t)1 << 56)                    /* resident, and mapped nowhere else */
#define PAGE_EXISTS (PAGE_RESIDENT | (uint64_t)1 << 62) /* or is in swap */

struct source_piece {
    uintptr_t start;
    uint64_t age;
    char bytes[SOURCE_PIECE];
};

struct source {
    int memory;  /* /proc/PID/mem; or -1 for our own, which the caller keeps mapped */
    int pagemap; /* /proc/PID/pagemap, or -1 */
    bool failed;
    size_t work, work_max; /* so far, in words read; beyond the second every read of another process fails */
    /* Another process is read a piece at a time. Pieces of this age, which is not 0, are still believed. */
    uint64_t age;
    struct source_piece *pieces;
    size_t piece_count;
};

#define SOURCE_OWN ((struct source){.memory = -1, .pagemap = -1})

/* An unsigned number within a record. */
struct field {
    uint32_t offset, width;
};

#define FIELD(type, member)                                 \
    {                                                       \
        offsetof(type, member), sizeof(((type *)0)->member) \
    }

/* Notices a list that has become a loop. All zeros is the start. */
struct trail {
    uintptr_t mark;
    size_t steps;
};

/* These two read afresh. */
bool source_read(struct source *source, uintptr_t address, void *into, size_t size);
uint64_t source_fresh_word(struct source *source, uintptr_t address);
/* These two may give what an earlier call has read, until source_forget. The number is aligned to its width. */
uint64_t source_field(struct source *source, uintptr_t record, struct field field);
uint64_t source_word(struct source *source, uintptr_t address);

/* The bytes of the pages that the range lies in, and that are in any of `states`; all, if that cannot be known. With
 * `only`, a page counts if its bit is set there, where each bit stands for `unit` bytes from `start` on. */
size_t source_count_pages(struct source *source, uintptr_t start, size_t size, uint64_t states, const uint64_t *only,
                          size_t unit);

INLINE bool source_is_spent(const struct source *source)
{
    return source->memory >= 0 && source->work > source->work_max;
}

INLINE void source_forget(struct source *source)
{
    source->age++;
}

/* Reading a page that was never written would give the process a page table for it. */
INLINE bool source_page_exists(struct source *source, uintptr_t address)
{
    return source_count_pages(source, address, 1, PAGE_EXISTS, NULL, 0);
}

/* For each link in turn: false at the end of the list, or soon after it has come back on itself. */
INLINE bool trail_goes_on(struct trail *trail, uintptr_t link)
{
    if (link == trail->mark)
        return false;
    trail->steps++;
    if (!(trail->steps & (trail->steps - 1)))
        trail->mark = link;
    return link;
}
