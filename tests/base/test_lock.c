#include "base/lock.h"
#include "support.h"

#include <pthread.h>
#include <unistd.h>

enum { THREADS = 8, ROUNDS = 50000 };

static struct lock lock;
static size_t counter;

static void *count(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        require(lock_take(&lock));
        counter = opaque(counter) + 1;
        lock_release(&lock);
    }
    return unused;
}

TEST(the_lock_excludes_other_threads)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, count, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(counter, THREADS * ROUNDS);
}

static _Atomic int refusals;

static void *take_until_thawed(void *unused)
{
    while (!lock_take(&lock))
        refusals++;
    lock_release(&lock);
    return unused;
}

static void *idle(void *unused)
{
    return unused;
}

TEST(nobody_waits_for_a_frozen_lock_for_long)
{
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, idle, NULL), 0);
    pthread_join(thread, NULL);
    lock_freeze(&lock);
    assert_false(lock_take(&lock));
    assert_int_equal(pthread_create(&thread, NULL, take_until_thawed, NULL), 0);
    while (refusals < 3)
        usleep(1000);
    lock_thaw(&lock);
    pthread_join(thread, NULL);
    assert_true(lock_try(&lock));
    lock_release(&lock);
}
