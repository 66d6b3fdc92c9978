/* An arena's depot: batches of small blocks that thread caches had no room for. A batch stays the list that it was, so
 * it passes from one thread to another in constant time. Its blocks may belong to any arena, and anyone can empty the
 * depot. The caller holds the arena's lock. */
#pragma once

#include "arena/link.h"
#include "arena/sizes.h"
#include "pages/rules.h"

/* The most blocks in a batch: what a thread can free between two looks at its cache. */
#define BATCH_MAX 64

/* A list of blocks of one class. All zeros are no batch. */
struct batch {
    struct link *first;
    uint32_t count, class;
};

struct depot {
    size_t size; /* bytes */
    struct quota quota;
    size_t hand; /* the class that was evicted from last */
    /* A second link, in the first block of each batch, leads to the next batch and has the count for its generation. */
    struct link *stacks[SMALL_CLASSES];
};

INLINE size_t batch_size(struct batch batch)
{
    return (size_t)batch.count * batch.class * BLOCK_ALIGN;
}

/* False if it has no room for the batch. */
bool depot_put(struct depot *depot, struct batch batch);
/* A miss raises its limit, up to `most`. */
struct batch depot_take(struct depot *depot, size_t class, size_t most);
/* A batch of any class, each in turn. */
struct batch depot_evict(struct depot *depot);
/* As heap_check. */
const char *depot_check(const struct depot *depot);
