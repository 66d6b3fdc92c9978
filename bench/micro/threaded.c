// Patterns of several threads. `count` is the total over all of them, so more threads do the same work.
#include "harness.h"
#include "patterns.h"
#include "relay.h"

#include <semaphore.h>

enum { SMALLEST = 16, LARGEST = 512 };

// Set before the threads start, and only read by them.
static size_t threads, live, share, generation, block_size, writes;
static void **blocks;

static void fill(void **slots, uint64_t *random)
{
    for (size_t i = 0; i < live; i++)
        slots[i] = block_new(random_between(random, SMALLEST, LARGEST));
}

static void replace_at_random(void **slots, uint64_t random)
{
    for (size_t left = share, count = live; left > 0; left--) {
        size_t slot = random_below(&random, count);
        block_free(slots[slot]);
        slots[slot] = block_new(random_between(&random, SMALLEST, LARGEST));
    }
}

static void churn_alone(size_t index)
{
    uint64_t random = index;
    void **slots = table_new(live, sizeof *slots);
    fill(slots, &random);
    replace_at_random(slots, random);
    for (size_t i = 0; i < live; i++)
        block_free(slots[i]);
}

void threaded_churn(void)
{
    threads = parameter_within("threads", 1, MAX_THREADS);
    live = parameter("live");
    share = parameter("count") / threads;
    timer_start(MANY_THREADS);
    run_threads(threads, churn_alone);
    timer_report(2 * threads * (share + live));
}

// Blocks travel in parcels, so that the queue costs little beside the allocator.
enum { PARCEL = 1000, PARCELS = 16 };

typedef struct {
    sem_t empty, full;
    void *parcels[PARCELS][PARCEL];
} Queue;

static Queue *queues;

static void produce_or_consume(size_t index)
{
    Queue *queue = &queues[index / 2];
    uint64_t random = index;
    for (size_t sent = 0; sent < share; sent++) {
        void **parcel = queue->parcels[sent % PARCELS];
        if (index % 2 == 0) {
            sem_wait(&queue->empty);
            for (size_t i = 0; i < PARCEL; i++)
                parcel[i] = block_new(random_between(&random, SMALLEST, block_size));
            sem_post(&queue->full);
        } else {
            sem_wait(&queue->full);
            for (size_t i = 0; i < PARCEL; i++)
                block_free(parcel[i]);
            sem_post(&queue->empty);
        }
    }
}

void threaded_producer_consumer(void)
{
    threads = parameter_within("threads", 2, MAX_THREADS);
    if (threads % 2 != 0)
        fail("threads must be even: each producer has one consumer");
    block_size = parameter_within("max", SMALLEST, UINT32_MAX);
    share = parameter("count") / (threads / 2) / PARCEL + 1;
    queues = table_new(threads / 2, sizeof *queues);
    for (size_t i = 0; i < threads / 2; i++) {
        sem_init(&queues[i].empty, 0, PARCELS);
        sem_init(&queues[i].full, 0, 0);
    }
    timer_start(MANY_THREADS);
    run_threads(threads, produce_or_consume);
    timer_report(threads * share * PARCEL);
}

static void serve_inherited(size_t index)
{
    replace_at_random(blocks + (index + generation) % threads * live, generation * threads + index);
}

void threaded_server(void)
{
    size_t generations = parameter("generations");
    uint64_t random = 1;
    threads = parameter_within("threads", 1, MAX_THREADS);
    live = parameter("live");
    share = parameter("count") / threads / generations + 1;
    blocks = table_new(threads * live, sizeof *blocks);
    for (size_t i = 0; i < threads; i++)
        fill(blocks + i * live, &random);
    timer_start(MANY_THREADS);
    for (generation = 0; generation < generations; generation++)
        run_threads(threads, serve_inherited);
    timer_report(2 * share * threads * generations);
}

void threaded_relay(void)
{
    relay_prepare();
    timer_start(MANY_THREADS);
    timer_report(relay_run());
}

static void live_briefly(size_t index)
{
    uint64_t random = index;
    void **slots = blocks + index * live;
    fill(slots, &random);
    for (size_t i = 0; i < live; i++)
        block_free(slots[i]);
}

void threaded_creation(void)
{
    size_t count = parameter("count"), started = 0;
    threads = parameter_within("threads", 1, MAX_THREADS);
    live = parameter("blocks");
    blocks = table_new(threads * live, sizeof *blocks);
    timer_start(MANY_THREADS);
    for (; started < count; started += threads)
        run_threads(threads, live_briefly);
    timer_report(2 * started * live);
}

// An allocator that reuses the block it was handed keeps this thread on a cache line that the others write to.
static void write_to_own_blocks(size_t index)
{
    block_free(blocks[index]);
    for (size_t i = 0; i < share; i++) {
        unsigned char *block = block_new(block_size);
        volatile unsigned char *last = block + block_size - 1;
        for (size_t left = writes; left > 0; left--)
            *last = (unsigned char)(*last + 1);
        block_free(block);
    }
}

void threaded_false_sharing(void)
{
    threads = parameter_within("threads", 1, MAX_THREADS);
    block_size = parameter_within("size", 2, UINT32_MAX);
    writes = parameter("writes");
    share = parameter("count") / threads + 1;
    blocks = table_new(threads, sizeof *blocks);
    for (size_t i = 0; i < threads; i++)
        blocks[i] = block_new(block_size);
    timer_start(MANY_THREADS);
    run_threads(threads, write_to_own_blocks);
    timer_report(2 * share * threads);
}
