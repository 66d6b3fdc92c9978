#include "inspect/leaks/wording.h"

#include <string.h>

static void wording_add_tally(struct text *text, struct tally tally)
{
    text_format(text, "%zu byte%s", tally.bytes, tally.bytes == 1 ? "" : "s");
    if (tally.bytes >= KIB) {
        text_format(text, " (");
        text_add_bytes(text, tally.bytes);
        text_format(text, ")");
    }
    text_format(text, " in %zu block%s", tally.blocks, tally.blocks == 1 ? "" : "s");
}

void wording_add_heading(struct text *text, const char *program, int pid)
{
    text_add_title(text, "leaks", program, pid);
    text_format(text, ", largest first\n");
}

void wording_add_group(struct text *text, struct tally lost, size_t held)
{
    text_format(text, "\n");
    wording_add_tally(text, lost);
    text_format(text, " lost");
    if (held)
        text_format(text, ", %zu of them held by other lost blocks", held);
    text_format(text, ", from:\n");
}

void wording_add_pattern(struct text *text, const char *pattern)
{
    text_format(text, "mymalloc: suppression used: leak:");
    text_add_name(text, pattern, strlen(pattern));
    text_format(text, "\n");
}

void wording_add_totals(struct text *text, struct tally lost, struct tally reachable, const struct tally *suppressed)
{
    text_format(text, ": ");
    wording_add_tally(text, lost);
    text_format(text, " lost, ");
    wording_add_tally(text, reachable);
    text_format(text, " still reachable");
    if (suppressed) {
        text_format(text, ", ");
        wording_add_tally(text, *suppressed);
        text_format(text, " suppressed");
    }
    text_format(text, "\n");
}
