// The micro benchmarks. main.c lists their parameters.
#pragma once

void single_pairs(void);
void single_batch_in_order(void);
void single_batch_reversed(void);
void single_mixed(void);
void single_aligned(void);
void single_temporaries(void);
void single_buffers(void);
void single_rebuild(void);
void single_grow(void);

void calls_zeroed(void);
void calls_resized(void);
void calls_usable_size(void);

void classic_range(void);
void classic_equal_size(void);
void classic_random_trials(void);

void threaded_churn(void);
void threaded_producer_consumer(void);
void threaded_server(void);
void threaded_relay(void);
void threaded_creation(void);
void threaded_false_sharing(void);

void latency_of_calls(void);

void startup_against_empty(void);
void startup_tiny_program(void);
