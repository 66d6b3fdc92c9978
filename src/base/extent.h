/* Finds the loaded object that holds an address, where libc has no call that does so without a lock. */
#pragma once

#include "base/libc.h"

/* As libc_find_object. It makes a few futex calls, to learn what can be read. */
bool extent_search(uintptr_t address, struct extent *extent);
