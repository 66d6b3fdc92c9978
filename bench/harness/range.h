// The classic range workload, which the micro suite times and the memory suite weighs: a fixed number of live blocks
// with random sizes in steps of 32 bytes, replaced a batch at a time in shuffled order.
#pragma once

#include "harness.h"

typedef struct {
    size_t live, batch, least_steps, most_steps, live_bytes;
    size_t next; // in `order`
    void **blocks;
    uint32_t *sizes, *order;
    uint64_t random;
    bool touch; // make every page of each block resident
} Range;

// Takes the parameters live, batch, min, max and seed. Allocates no block yet.
Range range_new(bool touch);
void range_fill(Range *range);
// Replaces at least `count` blocks, and gives the number of calls that it made.
size_t range_replace(Range *range, size_t count);
