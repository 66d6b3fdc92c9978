// glibc's calls for reporting and tuning. musl has none of them, and glibc before 2.33 lacks mallinfo2, so they are
// null unless the C library or the allocator under test has them.
#pragma once

#include "../../src/base/libc/names.h"

#pragma weak mallinfo2
#pragma weak mallopt

static inline void tune_allocator(int parameter, int value)
{
    if (mallopt)
        mallopt(parameter, value);
}
