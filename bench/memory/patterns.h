// The memory benchmarks. main.c lists their parameters.
#pragma once

void release_after_peaks(void);
void release_by_another_thread(void);

void overhead_of_range(void);
void overhead_of_generations(void);
void overhead_of_threads(void);
void overhead_of_growth(void);
void overhead_of_sparse_calloc(void);
void overhead_of_tiny_program(void);
