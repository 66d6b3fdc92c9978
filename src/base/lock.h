/* A futex lock that costs nothing until the process has a second thread. All zeros is an open lock.
 *
 * Across fork a lock is frozen. libc takes locks of its own after our fork handler, and their holders may be
 * calling malloc, so nobody may wait for a frozen lock for long: lock_take gives up, and its caller finds another
 * way. The lock order is in docs/design.md. */
#pragma once

#include "base/libc.h"

enum { LOCK_OPEN, LOCK_HELD, LOCK_AWAITED, LOCK_FROZEN };

/* Every acquiring write of `state` pairs with the releasing write in lock_release or lock_thaw. */
struct lock {
    _Atomic uint32_t state;
};

bool lock_take_slow(struct lock *lock);
void lock_wake(struct lock *lock);
/* Waits out a fork too. For calls that libc never makes while it holds a lock. */
void lock_take_patiently(struct lock *lock);
void lock_freeze(struct lock *lock);
void lock_thaw(struct lock *lock);

INLINE bool lock_is_frozen(const struct lock *lock)
{
    return load_relaxed(&lock->state) == LOCK_FROZEN;
}

/* If it is not, all that its last holder did has happened. */
INLINE bool lock_is_held(const struct lock *lock)
{
    return atomic_load_explicit(&lock->state, memory_order_acquire) != LOCK_OPEN;
}

INLINE bool lock_try(struct lock *lock)
{
    uint32_t open = LOCK_OPEN;
    return process_has_one_thread() || atomic_compare_exchange_strong_explicit(
                                           &lock->state, &open, LOCK_HELD, memory_order_acquire, memory_order_relaxed);
}

/* False if the lock is frozen. */
INLINE __attribute__((warn_unused_result)) bool lock_take(struct lock *lock)
{
    return likely(lock_try(lock)) || lock_take_slow(lock);
}

INLINE void lock_release(struct lock *lock)
{
    if (load_relaxed(&lock->state) == LOCK_OPEN) /* taken with one thread */
        return;
    if (unlikely(atomic_exchange_explicit(&lock->state, LOCK_OPEN, memory_order_release) == LOCK_AWAITED))
        lock_wake(lock);
}
