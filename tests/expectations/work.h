/* Allocation for a test to run beside what it watches. */
#pragma once

#include <stddef.h>

/* Makes every kind of call, at sizes up to 2^bits, and checks the contents. Frees all that it allocated. */
void work_mix(size_t calls, unsigned bits);
/* Fills some tens of MiB with small and large blocks, frees them and trims: an allocator's rarer paths. */
void work_peak(void);
/* Both of those. */
void work_all(void);
