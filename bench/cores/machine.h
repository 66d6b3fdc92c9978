// A simulated machine with a core for each thread. One thread runs at a time, for a few dozen simulated nanoseconds, so
// threads meet as if all ran at once, and in the same way in every run.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { MACHINE_MAX_CORES = 1024 };

// Rough prices in nanoseconds. They decide only how threads interleave, and what the clock shows.
enum { ACCESS_NS = 1, PAUSE_NS = 20, SHARED_WRITE_NS = 40, SYSTEM_CALL_NS = 1000 };

// Runs `body` on each core, until one calls machine_stop. A process can do this once.
void machine_run(size_t count, void (*body)(size_t core));
_Noreturn void machine_stop(void);

// The running thread's core. Outside machine_run it is 0.
size_t machine_core(void);
uint64_t machine_now_ns(void);
// Other threads run only inside this and machine_wait.
void machine_spend(uint64_t ns);
// Spends the time later, in the next machine_spend.
void machine_owe(uint64_t ns);

// As a futex. A timeout of 0 is none.
void machine_wait(const void *word, uint64_t timeout_ns);
long machine_wake(const void *word, long most);
