// The compiler puts this before each file of the allocator under test. It reports what -fsanitize=thread does not:
// locks, pauses, and the writes that libc makes for the allocator.
#pragma once

#include "base/lock.h"
#include "counts.h"
#include "machine.h"

#include <string.h>

void *__tsan_memset(void *start, int byte, size_t size);
void *__tsan_memmove(void *to, const void *from, size_t size);

INLINE bool watch_take(struct lock *lock, bool waits, const char *site)
{
    bool taken = waits ? lock_take(lock) : lock_try(lock);
    if (taken)
        counts_lock(lock, site);
    return taken;
}

INLINE void watch_take_patiently(struct lock *lock, const char *site)
{
    lock_take_patiently(lock);
    counts_lock(lock, site);
}

INLINE void watch_release(struct lock *lock)
{
    counts_unlock(lock);
    lock_release(lock);
}

#define WATCH_TEXT(line) #line
#define WATCH_SITE(lock, line) __FILE__ ":" WATCH_TEXT(line) " " lock

#ifndef WATCH_INSIDE_LOCK
#define lock_try(lock) watch_take(lock, false, WATCH_SITE(#lock, __LINE__))
#define lock_take(lock) watch_take(lock, true, WATCH_SITE(#lock, __LINE__))
#define lock_take_patiently(lock) watch_take_patiently(lock, WATCH_SITE(#lock, __LINE__))
#define lock_release(lock) watch_release(lock)
#endif
#define __builtin_ia32_pause() machine_spend(PAUSE_NS)
#define memset __tsan_memset
#define memcpy __tsan_memmove
#define memmove __tsan_memmove
