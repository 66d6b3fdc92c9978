/* A seeded workload of every call at every size, with contents verified. Blocks wait in slots that all its threads
 * share, so most are freed by a thread that did not allocate them, and a forked child can take over any of them. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct allocator {
    void *(*plain)(size_t size);
    void *(*zeroed)(size_t size);
    void *(*aligned)(size_t size, size_t alignment);
    void *(*resize)(void *block, size_t size);
    void (*release)(void *block);
};

/* Zeros are the defaults. */
struct churn {
    const struct allocator *allocator; /* NULL for malloc and its relatives */
    unsigned size_bits;                /* the largest size is 2 to this power; 0 for 4 MiB */
    bool may_fail;                     /* NULL with ENOMEM is an acceptable answer */
    _Atomic bool stopping;
    void *_Atomic slots[1024];
    size_t worker_count;
    struct churn_worker {
        struct churn *churn;
        pthread_t thread;
        _Atomic size_t steps;
    } workers[64];
};

void churn_steps(struct churn *churn, uint64_t seed, size_t steps);
/* Verifies and frees the blocks in the slots. */
void churn_free_all(struct churn *churn);
/* A short run with slots of its own, which leaves nothing behind. It has the shape of a thread's body. */
void *churn_briefly(void *seed);

/* Threads that churn until they are stopped. */
void churn_start(struct churn *churn, size_t threads);
/* Waits until each of them has made this many more steps. */
void churn_await(struct churn *churn, size_t steps);
void churn_stop(struct churn *churn);

/* Writes a block of at least 8 bytes so that it knows its size: all of a small one, and each page of a large one. */
void *block_mark(void *block, size_t size);
/* Requires the marks to be intact, and gives the size. */
size_t block_verify(const void *block);
