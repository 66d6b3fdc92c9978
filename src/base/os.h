/* What we ask of the operating system. Nothing here allocates, takes a lock or changes errno. */
#pragma once

#include "base/base.h"

/* Both are set by os_init, before the first block exists, and never change. */
extern HIDDEN size_t os_page_size;
extern HIDDEN uint64_t os_secret;
/* A hint: the last request for a mapping was refused. */
extern HIDDEN _Atomic bool os_is_short;

/* Any thread may call it, any number of times. */
void os_init(void);

/* Zeroed memory, or NULL. Sizes and addresses are whole pages, and `alignment` is a power of two. */
void *os_map(size_t size);
void *os_map_aligned(size_t size, size_t alignment);
/* Cannot fail: a range that the kernel will not unmap yet is purged and tried again later. */
void os_unmap(void *start, size_t size);
void os_retry_unmaps(void);
/* Resizes a mapping, moving it if need be. NULL leaves it as it was. */
void *os_remap(void *start, size_t size, size_t new_size);

/* Gives pages back. True if they now read as zeros; otherwise they may hold anything. */
bool os_purge(void *start, size_t size);
/* These three are hints, and may do nothing. */
void os_advise_huge(void *start, size_t size, bool wanted);
void os_split_huge(void *page);
void os_populate(void *start, size_t size);

/* Each gives 0 where the kernel refuses to say. */
uint64_t os_now_ms(void);
uint64_t os_cpu_ns(void); /* of this thread */
size_t os_page_faults(void);
/* The cores open to any thread that has asked so far, since each may be pinned to its own. One caller at a time. */
size_t os_cpu_count(void);

/* Sleeps while *word is `value`, for at most `timeout_ns` (under a second) unless that is 0. May wake early. */
void os_wait(_Atomic uint32_t *word, uint32_t value, long timeout_ns);
void os_wake(_Atomic uint32_t *word, int most);

/* False unless all was written. */
bool os_write(int fd, const char *text, size_t length);
