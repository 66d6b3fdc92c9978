/* Says which C library this is, refuses those that we do not know, and adds the names that its headers lack. */
#pragma once

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

/* musl has no macro of its own. Its headers mark each type that they have defined, and 1.2.2 added this way to be told
 * of a timer. */
#if defined(__GLIBC__) && !defined(__UCLIBC__)
#if __GLIBC__ == 2 && __GLIBC_MINOR__ < 28
#error "mymalloc needs glibc 2.28 or later, and this glibc is older."
#endif
#define LIBC_GLIBC __GLIBC_MINOR__
#define LIBC_MUSL 0
#define LIBC_NAME "glibc"
#define LIBC_OTHER_NAME "musl"
#define LIBC_OTHER_LOADER "ld-musl-"
#elif defined(__DEFINED_pid_t)
#ifndef SIGEV_THREAD_ID
#error "mymalloc needs musl 1.2.2 or later, and this musl is older."
#endif
#define LIBC_GLIBC 0
#define LIBC_MUSL 1
#define LIBC_NAME "musl"
#define LIBC_OTHER_NAME "glibc"
#define LIBC_OTHER_LOADER "ld-linux-"
#else
#error "mymalloc needs glibc 2.28 or later, or musl 1.2.2 or later, and this C library is neither."
#endif

/* The kernel's numbers. It may be newer than the headers, and refuses advice that it does not know. */
#ifndef MADV_COLD
#define MADV_COLD 20
#endif
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

/* glibc's calls for reporting and tuning, which we serve on every C library. */
#define LIBC_MALLINFO_FIELDS arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost

#if LIBC_GLIBC < 33
struct mallinfo2 {
    size_t LIBC_MALLINFO_FIELDS;
};
struct mallinfo2 mallinfo2(void);
#endif

#if LIBC_MUSL
#include <stdio.h>

struct mallinfo {
    int LIBC_MALLINFO_FIELDS;
};
enum {
    M_MXFAST = 1,
    M_TRIM_THRESHOLD = -1,
    M_TOP_PAD = -2,
    M_MMAP_THRESHOLD = -3,
    M_MMAP_MAX = -4,
    M_CHECK_ACTION = -5,
    M_PERTURB = -6,
    M_ARENA_TEST = -7,
    M_ARENA_MAX = -8
};
struct mallinfo mallinfo(void);
void malloc_stats(void);
int malloc_info(int flags, FILE *stream);
int malloc_trim(size_t pad);
int mallopt(int parameter, int value);
void *pvalloc(size_t size);
#endif
