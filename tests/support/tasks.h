/* Threads and processes for tests. Every failure is a failed `require`. */
#pragma once

#include <pthread.h>
#include <sys/types.h>

pthread_t start_thread(void *(*body)(void *), void *argument);
pthread_t start_thread_with_stack(void *(*body)(void *), void *argument, size_t stack_size);
void *join_thread(pthread_t thread);
void *run_thread(void *(*body)(void *), void *argument);

/* Waits until *tid is set and that thread is asleep in the kernel. */
void await_sleep(const _Atomic pid_t *tid);

void require_success_of(pid_t child);
/* Runs `body` in a forked child, and waits for it. */
void run_forked(void (*body)(void));
