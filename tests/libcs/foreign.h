/* What the tests use of glibc 2.36, and another C library may lack. The preloaded library supplies the weak names. */
#pragma once

#ifdef __cplusplus
#pragma GCC diagnostic ignored "-Wshadow" /* mallinfo2 is a struct and a function */
extern "C" {
#endif
#include "../../src/base/libc/names.h"
#ifdef __cplusplus
}
#endif

#include <limits.h>
#include <sys/syscall.h>
#include <unistd.h>

#pragma weak mallinfo
#pragma weak mallinfo2
#pragma weak malloc_info
#pragma weak malloc_stats
#pragma weak malloc_trim
#pragma weak mallopt
#pragma weak pvalloc

#if LIBC_GLIBC && LIBC_GLIBC < 30
#define gettid() ((pid_t)syscall(SYS_gettid))
#endif

#if LIBC_GLIBC < 34
static inline void closefrom(int first)
{
    for (int fd = first; fd < 1024; fd++)
        close(fd);
}
#endif
