#include "cache/thread.h"

#include "base/libc.h"
#include "base/tuning.h"
#include "base/vdso.h"
#include "central/reclaim.h"
#include "central/release.h"
#include "pages/budget.h"

/* Calls between two looks. A thread makes half as many before it gets a cache: one that does little is better off
 * without. */
#define THREAD_CALLS 56
/* The meter's low bits start half way, as their sum may be negative. */
#define METER_ZERO (METER_CALL / 2)
/* A thread whose looks come within these milliseconds, and find nothing to do, makes this many glances before the next:
 * those only check the cache's limit. */
#define THREAD_BUSY_MS 8
#define THREAD_GLANCES 3
/* A busy thread that ends is likely to be replaced by one like it, which gets its cache after only these calls. At most
 * so many are expected at a time. */
#define THREAD_HEIR_CALLS 2
#define THREAD_HEIRS_MAX 64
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
    _Atomic size_t heirs; /* races only miscount them */
    struct thread *buckets[1 << THREAD_BUCKET_SHIFT];
} threads;

const struct roster thread_roster = {threads.buckets, COUNT_OF(threads.buckets), offsetof(struct thread, next),
                                     &threads.lock};

static void thread_set_small_end(size_t end)
{
    if (thread_own.small_end != end)
        thread_own.guest_end = 0;
    thread_own.small_end = end;
}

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
    cache_drain(cache, true);
    /* A fork may be waiting for this thread to end, so the empty cache is left to be adopted. */
    if (!lock_take(&threads.lock))
        return;
    *thread_slot() = ((struct thread *)cache)->next;
    threads.habits = habits;
    store_relaxed(&threads.heirs, min_size(load_relaxed(&threads.heirs) + 1, THREAD_HEIRS_MAX));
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
        cache_drain(&thread->cache, false);
    /* Setting the key may allocate, so the cache is in place first. */
    thread_own = (struct local){.cache = &thread->cache, .meter = METER_ZERO};
    thread_set_small_end(options.observed ? 0 : MEDIUM_MIN + 1);
    libc_key_set(&threads.key);
}

/* A thread's first call comes here, and then every THREAD_CALLS / 2. */
static NOINLINE void thread_look_without_cache(void)
{
    static THREAD_LOCAL bool has_called;
    if (has_called) {
        thread_own.calls = release_decay(vdso_now_ms()) ? 0 : THREAD_CALLS / 2;
        thread_make_cache();
        return;
    }
    has_called = true;
    size_t heirs = load_relaxed(&threads.heirs);
    if (heirs)
        store_relaxed(&threads.heirs, heirs - 1);
    thread_own.calls = heirs ? THREAD_HEIR_CALLS : THREAD_CALLS / 2;
}

/* True if there is more to do. */
static NOINLINE bool thread_tidy(struct cache *cache)
{
    /* Any block may keep a whole chunk mapped, and no other thread can reach it here. */
    if (load_relaxed(&os_is_short)) {
        cache_drain(cache, false);
        return true;
    }
    if (!thread_own.small_end && !options.observed) /* an observer has come and gone */
        thread_set_small_end(MEDIUM_MIN + 1);
    cache_tidy(cache);
    return cache_is_untidy(cache);
}

/* What the meter has counted of small blocks. */
INLINE ptrdiff_t thread_metered(void)
{
    return ((thread_own.meter & (METER_CALL - 1)) - METER_ZERO) * (ptrdiff_t)BLOCK_ALIGN;
}

static NOINLINE void *thread_look_closely(void *block)
{
    struct cache *cache = thread_own.cache;
    if (unlikely(!cache)) {
        thread_look_without_cache();
    } else if (unlikely(load_relaxed(&tuning.scribble))) { /* only the slow paths do that */
        thread_give_up_cache();
    } else {
        if (unlikely(options.observed))
            thread_set_small_end(0);
        cache->size += thread_metered();
        cache->is_dropping &= !block;
        uint64_t now = vdso_now_ms();
        bool has_more = release_decay(now), is_untidy = cache_is_untidy(cache) || load_relaxed(&os_is_short);
        if (is_untidy)
            has_more |= thread_tidy(cache);
        bool is_calm = !has_more && !is_untidy && !cache->is_dropping;
        cache->glances = is_calm && now - cache->looked_ms < THREAD_BUSY_MS ? THREAD_GLANCES : 0;
        cache->looked_ms = now;
        thread_own.calls = has_more ? 0 : THREAD_CALLS - 1;
        thread_own.meter = METER_ZERO + (cache->is_dropping ? 0 : thread_own.calls * METER_CALL);
    }
    return block;
}

/* Gives back `block`, which is NULL unless the call allocates. */
INLINE void *thread_look_now(struct cache *cache, void *block)
{
    if (unlikely(!cache || !cache->glances))
        return thread_look_closely(block);
    ptrdiff_t size = cache->size + thread_metered();
    if (unlikely(size > (ptrdiff_t)cache->quota.limit))
        return thread_look_closely(block);
    cache->glances--;
    cache->size = size;
    thread_own.calls = THREAD_CALLS - 1;
    thread_own.meter = METER_ZERO + (THREAD_CALLS - 1) * METER_CALL;
    return block;
}

NOINLINE void thread_look(void)
{
    thread_look_now(thread_own.cache, NULL);
}

NOINLINE void *thread_pass(void *block)
{
    return thread_look_now(thread_own.cache, block);
}

NOINLINE void *thread_take_and_look(size_t size)
{
    return thread_pass(cache_pop(&thread_own.cache->lists[small_class(size)]));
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
        cache_push(&cache->lists[class], block, link_key_in(block, generation));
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
        thread_set_small_end((wide ? SMALL_MAX : MEDIUM_MIN) + 1);
    return wide;
}

void thread_drain(void)
{
    if (!thread_own.cache)
        return;
    cache_drain(thread_own.cache, false);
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
