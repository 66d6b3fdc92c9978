/* Decides which leaks the user's suppression file silences. */
#pragma once

#include "inspect/common/list.h"
#include "inspect/common/text.h"

/* Reads the file now, while the process is sure to have the rights. Any fault in it gets a line in the report. */
void suppress_start(const char *path);
/* The keys are sites. Sets the value of those with a frame whose function, source file or object matches a pattern.
 * The other threads are stopped, as symbols.h needs. */
void suppress_sift(struct list *sites);
/* A line for each pattern that has matched since the last call. */
void suppress_add_used(struct text *text);
