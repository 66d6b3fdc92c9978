// How much of the heap is free, by mallinfo2. Blocks with a mapping of their own count as heap in use.
#pragma once

#include "extras.h"

typedef struct {
    size_t size, free_bytes, free_blocks;
} Weight;

// The size is zero under an allocator that has no mallinfo2: glibc's then answers for its own, unused heap.
static inline Weight weight_now(void)
{
    struct mallinfo2 info = mallinfo2 ? mallinfo2() : (struct mallinfo2){0};
    return (Weight){info.arena + info.hblkhd, info.fordblks, info.ordblks + info.smblks};
}

static inline double weight_percent_free(Weight weight)
{
    return 100 * (double)weight.free_bytes / (double)weight.size;
}
