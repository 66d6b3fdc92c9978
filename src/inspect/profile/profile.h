/* Writes the ledger as heap_v2 profiles. But for profile_start and profile_is_due, the caller holds the ledger's lock.
 */
#pragma once

#include "base/base.h"

/* False, after a line on stderr, if nothing can be written under that prefix. */
bool profile_start(const char *prefix);
/* Rewrites the files if they have fallen far enough behind, so that a process that is killed leaves them fresh. */
void profile_keep_up(void);
/* Whether time alone calls for that. It is cheap. */
bool profile_is_due(void);
/* Writes what is live to `path`, or to PREFIX.PID.heap if that is NULL. Gives 0 or an errno. */
int profile_dump(const char *path);
/* Writes both files for the last time. */
void profile_finish(void);
void profile_after_fork_in_child(void);
