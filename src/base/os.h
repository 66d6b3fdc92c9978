/* What we ask of the operating system. Nothing here allocates, takes a lock or changes errno. */
#pragma once

#include "base/base.h"

/* Both are set by os_init, before the first block exists, and never change. */
extern HIDDEN size_t os_page_size;
extern HIDDEN uint64_t os_secret;
/* A hint: the last request for a mapping was refused. */
extern HIDDEN _Atomic bool os_is_short;

/* Asks for a mapping of this size and gives it back, which renews the hint. */
void os_look_for_room(size_t size);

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

/* It costs a system call for each page. False also where the kernel will not say. */
bool os_can_read(const void *start, size_t size);
/* Whether the kernel finds 32 bits at this address that are not all zero. Any aligned address is safe. */
bool os_word_is_set(const void *address);
/* Undoes what the program may have done to the protection of a mapping of ours, and to its fate in a fork. False if it
 * has changed only a part, or if that cannot be known. */
bool os_reset(void *start, size_t size);

/* Sleeps while *word is `value`, for at most `timeout_ns` (under a second) unless that is 0. May wake early. */
void os_wait(_Atomic uint32_t *word, uint32_t value, long timeout_ns);
void os_wake(_Atomic uint32_t *word, int most);

/* False unless all was written. */
bool os_write(int fd, const char *text, size_t length);
