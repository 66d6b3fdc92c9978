/* mymalloc --pid: looks into a running process. */
#pragma once

#include "command/live/request.h"

/* Gives the exit status. */
int live_run(const struct live_request *request);
