/* A suppression file of LeakSanitizer: comments, and lines of the form leak:PATTERN. It needs no malloc. */
#pragma once

#include "inspect/common/list.h"

/* All zeros is an empty one. */
struct patterns {
    struct list all; /* each key is a pattern, as a string; the values are the caller's */
    size_t bad_line; /* the first that was left out as being neither, or 0 */
};

/* Gives 0 or an errno. The memory is kept for good. */
int patterns_read(struct patterns *patterns, const char *path);
/* A pattern may match any part of the text. In it, * is anything, and ^ and $ are the text's start and end. */
bool patterns_match(const char *pattern, const char *text, size_t length);
