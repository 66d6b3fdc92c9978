/* The lines of a leak report, alike at exit and from the command. */
#pragma once

#include "inspect/common/text.h"
#include "inspect/profile/tally.h"

void wording_add_heading(struct text *text, const char *program, int pid);
/* What comes before a stack. `held` of the blocks are lost indirectly. */
void wording_add_group(struct text *text, struct tally lost, size_t held);
void wording_add_pattern(struct text *text, const char *pattern);
/* What follows the summary's title. `suppressed` is NULL if there are no suppressions. */
void wording_add_totals(struct text *text, struct tally lost, struct tally reachable, const struct tally *suppressed);
