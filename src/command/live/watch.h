/* A line of statistics every second, and at the end what changed most. */
#pragma once

#include "command/live/target.h"

/* With 0 seconds it goes on until the process ends or the command is interrupted. */
void watch_run(struct target *target, double seconds);
