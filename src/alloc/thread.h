/* Gives each busy thread a cache, and takes it back when the thread ends. */
#pragma once

#include "alloc/cache.h"

/* Never NULL: cache_none, which nothing writes, stands in before the cache is made and after it is gone. */
extern HIDDEN THREAD_LOCAL struct cache *thread_cache;

/* Until this is called, no thread gets a cache. */
void thread_init(void);
/* Counts a call by a thread that has no cache, and makes one for its later calls when it is time. */
void thread_start(void);
/* Empties this thread's cache, if it has one. */
void thread_drain(void);

void thread_freeze(void);
void thread_thaw(bool in_child);

/* For slow paths: this thread's cache, or NULL. The caller holds no lock. */
INLINE struct cache *thread_own_cache(void)
{
    if (likely(thread_cache != &cache_none))
        return thread_cache;
    thread_start();
    return NULL;
}
