/* What the reader of a report must know before trusting its names. Each note is kept once, as clean text. */
#pragma once

#include <stddef.h>

struct notes {
    char **lines;
    size_t count;
    void *known;
};

void notes_add(struct notes *notes, const char *line);
