#include "inspect/profile/format.h"

/* pprof divides by the mean size, so blocks of no bytes at all must not be counted. */
static void format_add_counts(struct text *text, struct tally held, struct tally ever)
{
    text_format(text, "%zu: %zu [%zu: %zu] @", held.bytes ? held.blocks : 0, held.bytes, ever.bytes ? ever.blocks : 0,
                ever.bytes);
}

void format_add_header(struct text *text, struct tally held, struct tally ever, size_t rate)
{
    text_format(text, "heap profile: ");
    format_add_counts(text, held, ever);
    text_format(text, " heap_v2/%zu\n", rate);
}

void format_add_stack(struct text *text, struct tally held, struct tally ever, const uintptr_t *frames, size_t depth)
{
    if (!ever.bytes)
        return;
    format_add_counts(text, held, ever);
    /* pprof steps back from each return address into its call, but not from the first. */
    for (size_t index = 0; index < depth; index++) {
        text_add(text, " ", 1);
        text_add_hex(text, frames[index] - !index);
    }
    text_add(text, "\n", 1);
}
