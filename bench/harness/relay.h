// The relay, which the micro suite times and the memory suite weighs: each lane has a table of blocks, which one
// short-lived thread after another churns. Lanes do not wait for each other.
#pragma once

#include <stddef.h>

// Takes the parameters lanes, live, generations, count, min and max, and fills the tables from the calling thread.
void relay_prepare(void);
// Gives the number of calls, over all lanes.
size_t relay_run(void);
