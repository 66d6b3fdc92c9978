/* mymalloc --pid --leaks: the leak report of a running process, in the form of the one at exit. */
#pragma once

#include "command/live/request.h"
#include "command/live/target.h"

/* True if nothing is lost. */
bool lost_report(struct target *target, const struct live_request *request);
