#include "cache/thread.h"

#include "base/libc.h"
#include "base/tuning.h"
#include "central/reclaim.h"
#include "central/release.h"
#include "pages/budget.h"

/* Calls between two looks. A thread makes half as many before it gets a cache: one that does little is better off
 * without. */
#define THREAD_CALLS 56
/* The meter's low bits start half way, as their sum may be negative. */
#define METER_ZERO (METER_CALL / 2)
#define THREAD_BUCKET_SHIFT 7

/* It lives in the heap, not in TLS, so it may safely outlast its thread. */
struct thread {
    struct cache cache;
    struct thread *next; /* in its bucket */
    const void *tls;     /* where its thread's thread_own is */
};

THREAD_LOCAL struct local thread_own;
static THREAD_LOCAL bool thread_has_ended;

/* A thread that gets its cache in the last round of key destructors, or later, is never told of its end. But libc
 * reuses its stack, so we find such a cache when another thread turns up with the same TLS address. */
static struct {
    struct lock lock;
    struct libc_key key;
    _Atomic bool has_key; /* its release store publishes `key` */
    struct habits habits;
    struct thread *buckets[1 << THREAD_BUCKET_SHIFT];
} threads;

const struct roster thread_roster = {threads.buckets, COUNT_OF(threads.buckets), offsetof(struct thread, next),
                                     &threads.lock};

/* Where the registry has, or would have, the cache for this thread's TLS address. The caller holds its lock. */
static struct thread **thread_slot(void)
{
    struct thread **slot = &threads.buckets[(uintptr_t)&thread_own * GOLDEN_RATIO >> (64 - THREAD_BUCKET_SHIFT)];
    while (*slot && (*slot)->tls != &thread_own)
        slot = &(*slot)->next;
    return slot;
}

static void thread_give_up_cache(void)
{
    struct cache *cache = thread_own.cache;
    thread_own = (struct local){0};
    if (!cache)
        return;
    struct habits habits = {cache->turnover, cache->quota.limit - cache->quota.limit / 8};
    cache_drain(cache);
    /* A fork may be waiting for this thread to end, so the empty cache is left to be adopted. */
    if (!lock_take(&threads.lock))
        return;
    *thread_slot() = ((struct thread *)cache)->next;
    threads.habits = habits;
    lock_release(&threads.lock);
    release_block((struct link *)cache);
}

/* The key's value is not to be trusted: libc reuses a stack with any value that was set in its last teardown. */
static void thread_end(void *value)
{
    (void)value;
    thread_has_ended = true;
    thread_give_up_cache();
}

void thread_init(void)
{
    if (libc_key_create(&threads.key, thread_end))
        atomic_store_explicit(&threads.has_key, true, memory_order_release);
}

/* Adopts the cache that a dead thread left at this TLS address, or makes one. The caller holds the registry's lock. */
static struct thread *thread_register(void)
{
    struct thread **slot = thread_slot();
    struct arena *arena = *slot ? NULL : arenas_enter();
    if (!arena)
        return *slot;
    struct block *block = arena_alloc(arena, block_size_for(round_up(sizeof **slot, CACHE_LINE)), CACHE_LINE, NULL);
    reclaim_leave(arena);
    if (!block)
        return NULL;
    struct thread *thread = block_payload(block);
    cache_init(&thread->cache, threads.habits);
    thread->next = NULL;
    thread->tls = &thread_own;
    return *slot = thread;
}

bool thread_may_get_cache(void)
{
    return atomic_load_explicit(&threads.has_key, memory_order_acquire) && !load_relaxed(&tuning.scribble);
}

static COLD void thread_make_cache(void)
{
    if (thread_has_ended || !thread_may_get_cache() || !lock_take(&threads.lock))
        return;
    bool is_adopted = *thread_slot();
    struct thread *thread = thread_register();
    lock_release(&threads.lock);
    if (!thread)
        return;
    if (is_adopted) /* what the dead thread's meter had counted is lost */
        cache_drain(&thread->cache);
    /* Setting the key may allocate, so the cache is in place first. */
    thread_own = (struct local){&thread->cache, options.observed ? 0 : MEDIUM_MIN + 1, METER_ZERO, 0};
    libc_key_set(&threads.key);
}

/* A thread's first call comes here, and then every THREAD_CALLS / 2. */
static NOINLINE void thread_look_without_cache(void)
{
    static THREAD_LOCAL bool has_called;
    thread_own.calls = has_called && reclaim_decay() ? 0 : THREAD_CALLS / 2;
    if (has_called)
        thread_make_cache();
    has_called = true;
}

/* True if there is more to do. */
static NOINLINE bool thread_tidy(struct cache *cache)
{
    /* Any block may keep a whole chunk mapped, and no other thread can reach it here. */
    if (load_relaxed(&os_is_short)) {
        cache_drain(cache);
        return true;
    }
    if (!thread_own.small_end && !options.observed) /* an observer has come and gone */
        thread_own.small_end = MEDIUM_MIN + 1;
    cache_tidy(cache);
    return cache_is_untidy(cache);
}

INLINE void thread_look_now(void)
{
    struct cache *cache = thread_own.cache;
    if (unlikely(!cache)) {
        thread_look_without_cache();
    } else if (unlikely(load_relaxed(&tuning.scribble))) { /* only the slow paths do that */
        thread_give_up_cache();
    } else {
        if (unlikely(options.observed))
            thread_own.small_end = 0;
        cache->size += ((thread_own.meter & (METER_CALL - 1)) - METER_ZERO) * (ptrdiff_t)BLOCK_ALIGN;
        bool has_more = reclaim_decay();
        if (cache_is_untidy(cache) || load_relaxed(&os_is_short))
            has_more |= thread_tidy(cache);
        thread_own.calls = has_more ? 0 : THREAD_CALLS - 1;
        thread_own.meter = METER_ZERO + (cache->is_dropping ? 0 : thread_own.calls * METER_CALL);
    }
}

NOINLINE void thread_look(void)
{
    thread_look_now();
}

NOINLINE void *thread_pass(void *block)
{
    if (thread_own.cache)
        thread_own.cache->is_dropping = false;
    thread_look_now();
    return block;
}

NOINLINE void thread_overflow(struct link *block, size_t class, uint16_t generation)
{
    struct cache *cache = thread_own.cache;
    if (likely(cache->is_dropping && release_alone(block))) {
        thread_own.meter = METER_ZERO;
        cache->dropped += class * BLOCK_ALIGN;
        if (thread_count_slow())
            return;
    } else {
        cache->is_dropping = false;
        cache_push(&cache->lists[class], block, generation);
    }
    thread_look();
}

bool thread_widens(size_t size)
{
    struct cache *cache = thread_own.cache;
    size_t peak = budget_peak();
    cache->turnover = rule_turnover_after(cache->turnover, size, peak);
    bool wide = rule_widens(cache->turnover, peak);
    if (!options.observed)
        thread_own.small_end = (wide ? SMALL_MAX : MEDIUM_MIN) + 1;
    return wide;
}

void thread_drain(void)
{
    if (!thread_own.cache)
        return;
    cache_drain(thread_own.cache);
    thread_own.meter = METER_ZERO;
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
        struct thread *thread = (struct thread *)thread_own.cache;
        budget_lend((thread ? thread->cache.loan : 0) - budget_lent());
        if (thread) {
            thread->next = NULL;
            *thread_slot() = thread;
        }
    }
    lock_thaw(&threads.lock);
}
