/* The statistics of another process. It is neither stopped nor asked anything, so it may be asleep or stopped, and if
 * it is busy the figures are not those of one instant. */
#pragma once

#include "command/live/request.h"
#include "command/live/target.h"
#include "inspect/stats/summary.h"

/* Without the bands. False if the process has ended. */
bool look_take(struct target *target, struct summary *summary);
void look_print(struct target *target, enum live_format format);
