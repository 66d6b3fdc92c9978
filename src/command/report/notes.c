#include "command/report/notes.h"

#include "command/report/memory.h"
#include "command/report/words.h"

#include <search.h>
#include <string.h>

static int notes_compare(const void *a, const void *b)
{
    return strcmp(a, b);
}

void notes_add(struct notes *notes, const char *line)
{
    if (tfind(line, &notes->known, notes_compare))
        return;
    memory_intern(&notes->known, line, strlen(line) + 1, notes_compare);
    notes->lines = memory_extend(notes->lines, notes->count, sizeof *notes->lines);
    notes->lines[notes->count++] = words_clean(line);
}
