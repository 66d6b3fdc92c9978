/* Tells the code that wanted a block from the code that only fetched it, such as strdup or operator new. */
#pragma once

#include <stdbool.h>

/* The C library or its loader, by the path of the mapped file. */
bool blame_is_libc(const char *path);
/* True if a frame allocates on its caller's behalf. Any of the three may be NULL. */
bool blame_passes_on(const char *path, const char *function, const char *source);
