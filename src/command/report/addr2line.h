/* Asks the addr2line of binutils, elfutils or LLVM, whichever is on PATH, where in the source some addresses are. */
#pragma once

#include "command/report/notes.h"
#include "inspect/common/list.h"

/* What the tool said of one function. The strings are clean text. */
struct addr2line_answer {
    const char *function; /* NULL if unknown. Without `source`, it may be a guess: the nearest symbol before. */
    const char *source;   /* "file:line", or NULL */
    struct addr2line_answer *caller; /* the function that this one was inlined into */
};

/* Gives an answer, or NULL, for each key of `addresses`. A tool that is missing or fails gets a note. */
struct addr2line_answer **addr2line_ask(const char *path, const struct list *addresses, struct notes *notes);
