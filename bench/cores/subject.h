// The allocator under test. It is built with -fsanitize=thread, after watch.h.
#pragma once

#include <stddef.h>

void subject_start(void);
void *subject_alloc(size_t size);
void subject_free(void *block);
