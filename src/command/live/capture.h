/* mymalloc --pid --profile: writes PREFIX.PID.heap, and prints its top sites. */
#pragma once

#include "command/live/request.h"
#include "command/live/target.h"

void capture_run(struct target *target, const struct live_request *request);
