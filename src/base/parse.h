/* Reads values as people type them: in any case, with blanks or quotes around them. Needs no locale. */
#pragma once

#include "base/base.h"

#define PARSE_YES "1 on yes true enable enabled"
#define PARSE_NO "0 off no false none disable disabled"

bool parse_is_blank(const char *text);
/* `words` are in lower case, with a space between synonyms and '|' between choices. Gives the choice's index, or -1. */
int parse_choice(const char *text, const char *words);
/* "4096", "64M", "64mb", "1.5 GiB": units are powers of 1,024. False leaves *size alone. */
bool parse_size(const char *text, size_t *size);

INLINE bool parse_is_one_of(const char *text, const char *words)
{
    return parse_choice(text, words) >= 0;
}

/* What follows the prefix, or NULL. Start-up does without libc's string functions: their text costs page faults, and a
 * sanitizer that wraps them has not started yet. */
INLINE const char *name_after(const char *name, const char *prefix)
{
    for (; *prefix; name++, prefix++)
        if (*name != *prefix)
            return NULL;
    return name;
}

INLINE bool name_is(const char *name, const char *other)
{
    const char *rest = name_after(name, other);
    return rest && !*rest;
}
