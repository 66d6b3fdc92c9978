/* Stops a process that was started with --leaks, marks all that it can reach, and lets it go on. The roots are those of
 * inspect/leaks/roots.h. What is left unmarked is lost, so nothing changes it afterwards. */
#pragma once

#include "command/live/graph.h"

struct graph search_run(struct target *target);
