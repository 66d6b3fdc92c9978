/* Reads the text files of a process's folder in /proc. */
#pragma once

#include "base/base.h"

struct area {
    uintptr_t start, end;
    uintptr_t header; /* where the first page of the same file is mapped, or 0 */
    bool readable, writable, executable, shared;
    const char *name;
};

/* The lines of `maps`, by address. */
struct areas {
    struct area *all;
    size_t count;
    char *text;
};

/* The whole file as a new string, which is empty if it cannot be read. */
char *proc_read(int folder, const char *name) __attribute__((returns_nonnull));
/* There are none if the process has ended. */
struct areas areas_read(int folder);
/* NULL if nothing is mapped there. */
const struct area *areas_at(const struct areas *areas, uintptr_t address);
void areas_free(struct areas *areas);
