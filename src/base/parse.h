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
