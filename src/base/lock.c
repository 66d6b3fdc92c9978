#include "base/lock.h"

#include "base/os.h"

#include <limits.h>

/* Pauses before sleeping: a few microseconds, longer than most holds and about the cost of a sleep. */
#define LOCK_SPINS 200
/* Nanoseconds to wait for a frozen lock. Most forks are over by then, and it slows the fallback to a trickle. But the
 * fork may be waiting for this very thread, so after a wait in vain it gives up at once, this many times. */
#define LOCK_FROZEN_WAIT 2000000
#define LOCK_FROZEN_SKIPS 32

static THREAD_LOCAL unsigned lock_skips;

static void lock_pause(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb");
#endif
}

NOINLINE bool lock_take_slow(struct lock *lock)
{
    for (int spin = 0; spin < LOCK_SPINS && !lock_is_frozen(lock); spin++) {
        if (load_relaxed(&lock->state) == LOCK_OPEN && lock_try(lock))
            return true;
        lock_pause();
    }
    for (;;) {
        uint32_t state = load_relaxed(&lock->state);
        if (state == LOCK_FROZEN) {
            if (lock_skips) {
                lock_skips--;
                return false;
            }
            os_wait(&lock->state, LOCK_FROZEN, LOCK_FROZEN_WAIT);
            if (lock_is_frozen(lock)) {
                lock_skips = LOCK_FROZEN_SKIPS;
                return false;
            }
        } else if (atomic_compare_exchange_strong(&lock->state, &state, LOCK_AWAITED)) {
            if (state == LOCK_OPEN)
                return true;
            os_wait(&lock->state, LOCK_AWAITED, 0);
        }
    }
}

NOINLINE void lock_wake(struct lock *lock)
{
    os_wake(&lock->state, 1);
}

void lock_take_patiently(struct lock *lock)
{
    while (!lock_take(lock))
        lock_skips = 0;
}

void lock_freeze(struct lock *lock)
{
    if (process_has_one_thread())
        return;
    lock_take_patiently(lock);
    /* Sleepers have no time limit, and may be there even if the state does not say so. */
    atomic_store(&lock->state, LOCK_FROZEN);
    os_wake(&lock->state, INT_MAX);
}

void lock_thaw(struct lock *lock)
{
    if (!lock_is_frozen(lock))
        return;
    atomic_store(&lock->state, LOCK_OPEN);
    os_wake(&lock->state, INT_MAX);
}
