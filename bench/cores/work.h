// What the simulated threads do. Each does the same whatever their number.
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    size_t threads;
    bool is_mixed;  // sizes from 8 B to 64 KiB, or else to 512 B
    size_t live;    // blocks for each thread
    size_t warm_up; // each thread's calls before those that are counted
    size_t calls;
    size_t work_ns; // what the program spends between two calls, on average
} Work;

void work_alone(size_t core);
void work_in_pairs(size_t core);
void work_on_tables(size_t core);

// Returns once every thread has made its counted calls. A process can do this once.
void work_run(const Work *wanted, void (*pattern)(size_t core));
