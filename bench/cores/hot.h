// Where the counted events happen.
#pragma once

#include <stddef.h>
#include <stdint.h>

// Until this is called, nothing is recorded.
void hot_start(void);
void hot_add_write(uintptr_t line, const void *code);
void hot_add_lock(const char *site);
void hot_add_system_call(const char *name, const char *lock_site);

// Prints the `most` commonest of each kind, with their counts times `scale`. It runs addr2line and nm.
void hot_print(size_t most, double scale);
