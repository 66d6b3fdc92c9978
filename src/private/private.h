/* A private heap of mymalloc.h. Its home, a buffer or a mapping, is | struct mymalloc_heap | bins | first chunk |. */
#pragma once

#include "heap/heap.h"
#include "mymalloc.h"

/* A range that the user registered with the collector. It lives in the process's heap. */
struct root {
    struct root *next;
    const void *start;
    size_t size;
};

struct mymalloc_heap {
    struct heap heap;
    char *home;
    size_t home_size;
    bool grows; /* the home and every other chunk are mappings of ours */
    struct root *roots;
    struct block *heads[];
};

/* Unmaps the empty chunks, but for the newest and the first. */
void private_trim(mymalloc_heap *heap);
