/* Turns figures and other people's strings into text to show. Each call gives a new string. */
#pragma once

#include <stdbool.h>

/* Valid UTF-8 without control characters, which a terminal would obey: any other byte becomes '?'. */
char *words_clean(const char *text);
/* "512 B", "1.5 MiB". With `has_sign`, "+1.5 MiB". */
char *words_bytes(double bytes, bool has_sign);
/* "12,345". */
char *words_count(double count, bool has_sign);
/* Leaves out what is within angle brackets and parentheses: "std::vector<>::push_back()". */
char *words_fold(const char *name);
