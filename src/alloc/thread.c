#include "alloc/thread.h"

#include "alloc/arenas.h"
#include "alloc/release.h"

#include <limits.h>
#include <pthread.h>

/* Calls that a thread makes before it gets a cache. One that does little is better off without. */
#define THREAD_FIRST_CALLS 32
#define THREAD_ENDED UINT_MAX
#define THREAD_BUCKET_SHIFT 7

/* It lives in the heap, not in TLS, so it may safely outlast its thread. */
struct thread {
    struct cache cache;
    struct thread *next; /* in its bucket */
    const void *tls;     /* where its thread's thread_cache is */
};

THREAD_LOCAL struct cache *thread_cache = (struct cache *)&cache_none;
static THREAD_LOCAL unsigned thread_calls;

/* A thread that gets its cache in the last round of key destructors, or later, is never told of its end. But libc
 * reuses its stack, so we find such a cache when another thread turns up with the same TLS address. */
static struct {
    struct lock lock;
    pthread_key_t key;
    _Atomic bool has_key; /* its release store publishes `key` */
    struct thread *buckets[1 << THREAD_BUCKET_SHIFT];
} threads;

/* Where the registry has, or would have, the cache for this thread's TLS address. The caller holds its lock. */
static struct thread **thread_slot(void)
{
    struct thread **slot =
        &threads.buckets[(uintptr_t)&thread_cache * 0x9e3779b97f4a7c15 >> (64 - THREAD_BUCKET_SHIFT)];
    while (*slot && (*slot)->tls != &thread_cache)
        slot = &(*slot)->next;
    return slot;
}

/* The key's value is not to be trusted: libc reuses a stack with any value that was set in its last teardown. */
static void thread_end(void *value)
{
    (void)value;
    struct cache *cache = thread_cache;
    thread_cache = (struct cache *)&cache_none;
    thread_calls = THREAD_ENDED;
    if (cache == &cache_none)
        return;
    cache_drain(cache);
    /* A fork may be waiting for this thread to end, so the empty cache is left to be adopted. */
    if (!lock_take(&threads.lock))
        return;
    *thread_slot() = ((struct thread *)cache)->next;
    add_relaxed(&cache_count, SIZE_MAX);
    lock_release(&threads.lock);
    release_block((struct link *)cache);
}

void thread_init(void)
{
    atomic_store_explicit(&threads.has_key, pthread_key_create(&threads.key, thread_end) == 0, memory_order_release);
}

/* Adopts the cache that a dead thread left at this TLS address, or makes one. The caller holds the registry's lock. */
static struct thread *thread_register(void)
{
    struct thread **slot = thread_slot();
    struct arena *arena = *slot ? NULL : arenas_enter();
    if (!arena)
        return *slot;
    struct block *block = arena_alloc(arena, block_size_for(round_up(sizeof **slot, CACHE_LINE)), CACHE_LINE, NULL);
    arenas_leave(arena);
    if (!block)
        return NULL;
    struct thread *thread = block_payload(block);
    cache_init(&thread->cache);
    thread->next = NULL;
    thread->tls = &thread_cache;
    add_relaxed(&cache_count, 1);
    return *slot = thread;
}

NOINLINE void thread_start(void)
{
    if (thread_calls == THREAD_ENDED || ++thread_calls < THREAD_FIRST_CALLS)
        return;
    thread_calls = 0;
    if (!atomic_load_explicit(&threads.has_key, memory_order_acquire) || !lock_take(&threads.lock))
        return;
    struct thread *thread = thread_register();
    lock_release(&threads.lock);
    if (!thread)
        return;
    /* pthread_setspecific may allocate, so the cache is in place first. */
    thread_cache = &thread->cache;
    pthread_setspecific(threads.key, thread);
}

void thread_drain(void)
{
    if (thread_cache != &cache_none)
        cache_drain(thread_cache);
}

void thread_freeze(void)
{
    lock_freeze(&threads.lock);
}

void thread_thaw(bool in_child)
{
    /* The other threads' caches were caught in mid-use, so the child must never adopt them. */
    if (in_child && lock_is_frozen(&threads.lock)) {
        for (size_t index = 0; index < COUNT_OF(threads.buckets); index++)
            threads.buckets[index] = NULL;
        store_relaxed(&cache_count, thread_cache != &cache_none);
        if (thread_cache != &cache_none) {
            struct thread *thread = (struct thread *)thread_cache;
            thread->next = NULL;
            *thread_slot() = thread;
        }
    }
    lock_thaw(&threads.lock);
}
