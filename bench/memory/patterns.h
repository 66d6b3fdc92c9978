// The memory benchmarks. main.c lists their parameters.
#pragma once

void release_after_peaks(void);
void release_by_another_thread(void);
void release_on_request(void);

void overhead_of_range(void);
void overhead_of_generations(void);
void overhead_of_threads(void);
void overhead_of_alignment(void);
void overhead_of_growth(void);
void overhead_of_sparse_calloc(void);
void overhead_of_tiny_program(void);

void partial_buffers(void);
void partial_stacks(void);
void partial_recycled_calloc(void);
void partial_after_full(void);

void threads_sleeping(void);
void threads_sharing_lines(void);
void threads_in_relay(void);
