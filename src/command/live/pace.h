/* Time and interruptions, for the jobs that last. */
#pragma once

#include <stdbool.h>

/* From now on, Ctrl-C, SIGTERM and SIGHUP end the waiting instead of the command. A second one ends the command. */
void pace_start(void);
/* They end the command again. */
void pace_end(void);
/* Seconds since pace_start. */
double pace_now(void);
/* Sleeps until that time. False, and at once, if the command has been interrupted. */
bool pace_wait_until(double time);
