/* mymalloc --report: what a heap profile says, for people. A profile that cannot be read ends the command. */
#pragma once

#include "command/report/request.h"

/* Prints the top sites on stdout, and on stderr any doubts about their names. */
void report_run(const struct report_request *request);
/* The same for one profile. `root` may be NULL. */
void report_print_top(const char *path, const char *root);
