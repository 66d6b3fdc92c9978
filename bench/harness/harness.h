// What the micro and memory benchmarks share: a command line, checked blocks, random numbers and measurements.
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)

enum { MAX_THREADS = 4096 };

typedef struct {
    const char *name;
    void (*run)(void);
    const char *defaults; // "name=value name=value": every parameter that the pattern takes
    const char *summary;
} Pattern;

// Runs the pattern that argv names, with its name=value arguments. `patterns` ends with an empty entry.
int harness_main(int argc, char **argv, const Pattern *patterns);

// A parameter of the running pattern. It is an error for it to lie outside the range.
size_t parameter_within(const char *name, size_t least, size_t most);
size_t parameter(const char *name); // at least 1
size_t parameter_power_of_two(const char *name);
bool parameter_is_set(const char *name); // 0 or 1

_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

// Zeroed and resident memory for a benchmark's own records, which the allocator under test never sees.
void *table_new(size_t count, size_t size);

pthread_t thread_start(void *(*body)(void *), void *argument);

// Runs `body` on that many threads, passing each its index, and waits for them.
void run_threads(size_t count, void (*body)(size_t index));

// Prints "figure NAME VALUE UNIT", which scripts/compare collects. Other output must not depend on the allocator.
void report(const char *name, double value, const char *unit);

// Reports "resident" in MiB, less the benchmark's own tables.
void report_resident_without(size_t table_bytes);

// Time per call: CPU time where one thread works, so that runs may share a core; wall time where several do.
typedef enum { ONE_THREAD, MANY_THREADS } Timing;
void timer_start(Timing timing);
void timer_report(size_t calls);
uint64_t wall_nanoseconds(void);
uint64_t cpu_nanoseconds(void);
void sort_times(uint64_t *times, size_t count);

size_t resident_bytes(void);      // anonymous memory only: not the files of the program and its libraries
size_t peak_resident_bytes(void); // all of it, at its highest

// A linear congruential generator, cheap beside a call of malloc. Only its high bits are used.
static inline size_t random_below(uint64_t *state, size_t limit)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (size_t)(((*state >> 32) * limit) >> 32);
}

static inline size_t random_between(uint64_t *state, size_t least, size_t most)
{
    return least + random_below(state, most - least + 1);
}

// 8 B to 16 KiB, with each doubling as likely as the next, so that most blocks are small and most bytes are not.
static inline size_t random_mixed_size(uint64_t *state)
{
    size_t least = (size_t)8 << random_below(state, 11);
    return random_between(state, least, 2 * least);
}

static inline unsigned char block_tag(const void *block)
{
    return (unsigned char)((uintptr_t)block >> 4) | 1;
}

static inline void *checked(void *block, size_t size)
{
    if (!block)
        fail("out of memory for a block of %zu bytes", size);
    return block;
}

// A block is written once and read once, as in a program, which also exposes an allocator that hands one out twice.
static inline void *block_new(size_t size)
{
    unsigned char *block = checked(malloc(size), size);
    *block = block_tag(block);
    return block;
}

static inline void *block_new_aligned(size_t alignment, size_t size)
{
    unsigned char *block = checked(aligned_alloc(alignment, size), size);
    if ((uintptr_t)block & (alignment - 1))
        fail("the block at %p is not aligned to %zu bytes", (void *)block, alignment);
    *block = block_tag(block);
    return block;
}

static inline void block_free(void *block)
{
    if (*(unsigned char *)block != block_tag(block))
        fail("the block at %p was overwritten", block);
    free(block);
}

// As block_new, with every page made resident.
static inline void *block_new_touched(size_t size)
{
    unsigned char *block = block_new(size);
    for (size_t offset = 4 * KIB; offset < size; offset += 4 * KIB)
        block[offset] = 1;
    block[size - 1] = block_tag(block);
    return block;
}

// Grows one block to `size` with realloc, by `percent` a step, touching the new part. Gives the number of calls.
size_t grow_and_free(size_t size, size_t percent);

// Light work for that long: a small block is allocated and freed 100 times a second.
void trickle(size_t seconds);
