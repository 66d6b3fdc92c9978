/* Fork handlers that allocate, or that wait for threads that do. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "handlers.h"
#include "support.h"
#include "tasks.h"

#include <dlfcn.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

enum { FROM_LIBRARY, FROM_MAIN, FORKS = 3 };

static struct churn churn;

TEST(our_handlers_are_registered_first_unless_a_rival_library_claims_that_place)
{
    assert_int_equal(library_came_first, !served_by_us() || dlsym(RTLD_DEFAULT, "rival_is_loaded"));
}

static void allocate_at_every_size(void)
{
    for (size_t size = 8; size <= 2 * MIB; size *= 8) {
        void *block = realloc(calloc(size, 1), size + size / 2);
        require(block && all_zero(block, size));
        block_verify(block_mark(block, size + size / 2));
        free(block);
    }
}

static void carry_on(void)
{
    churn_free_all(&churn);
    run_thread(churn_briefly, NULL);
    require(served_check() == 0);
}

static void fork_with(struct handlers handlers, size_t origin)
{
    if (origin == FROM_LIBRARY)
        library_handlers = handlers;
    else
        require(pthread_atfork(handlers.prepare, handlers.parent, handlers.child) == 0);
    churn_start(&churn, 1);
    for (int round = 0; round < FORKS; round++) {
        churn_await(&churn, 100);
        run_forked(carry_on);
    }
    churn_stop(&churn);
    carry_on();
}

static void assert_succeeds_from_both(void (*body)(size_t))
{
    assert_child_succeeds(body, FROM_LIBRARY);
    assert_child_succeeds(body, FROM_MAIN);
}

static void allocating(size_t origin)
{
    fork_with((struct handlers){allocate_at_every_size, allocate_at_every_size, allocate_at_every_size}, origin);
}

TEST(handlers_may_allocate)
{
    assert_succeeds_from_both(allocating);
}

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t wanted, held;

/* Allocates only once the handler is about to wait for the mutex. */
static void *allocate_under_the_mutex(void *unused)
{
    for (int round = 0; round < FORKS; round++) {
        sem_wait(&wanted);
        pthread_mutex_lock(&mutex);
        sem_post(&held);
        allocate_at_every_size();
        pthread_mutex_unlock(&mutex);
    }
    return unused;
}

static void take_the_mutex(void)
{
    sem_post(&wanted);
    sem_wait(&held);
    pthread_mutex_lock(&mutex);
}

static void release_the_mutex(void)
{
    pthread_mutex_unlock(&mutex);
}

static void locking(size_t origin)
{
    require(sem_init(&wanted, 0, 0) == 0 && sem_init(&held, 0, 0) == 0);
    pthread_t thread = start_thread(allocate_under_the_mutex, NULL);
    fork_with((struct handlers){take_the_mutex, release_the_mutex, release_the_mutex}, origin);
    join_thread(thread);
}

TEST(a_handler_may_take_a_mutex_that_an_allocating_thread_holds)
{
    assert_succeeds_from_both(locking);
}

/* libc grows its list of handlers under a lock that fork takes again after each handler. */
static void *register_handlers(void *unused)
{
    for (size_t i = 0; i < 2000; i++)
        require(pthread_atfork(NULL, NULL, NULL) == 0);
    return unused;
}

static void let_a_thread_register(void)
{
    run_thread(register_handlers, NULL);
}

static void registering(size_t origin)
{
    fork_with((struct handlers){.prepare = let_a_thread_register}, origin);
}

TEST(a_thread_may_register_handlers_while_another_forks)
{
    assert_child_succeeds(registering, FROM_LIBRARY);
}

static pthread_t pool;
static sem_t pool_is_warm, pool_must_end;

static void *serve(void *unused)
{
    for (int i = 0; i < 100; i++)
        free(opaque(malloc(100)));
    sem_post(&pool_is_warm);
    sem_wait(&pool_must_end);
    return unused;
}

static void start_the_pool(void)
{
    pool = start_thread(serve, NULL);
}

static void end_the_pool(void)
{
    sem_wait(&pool_is_warm);
    sem_post(&pool_must_end);
    join_thread(pool);
}

static void pooling(size_t origin)
{
    require(sem_init(&pool_is_warm, 0, 0) == 0 && sem_init(&pool_must_end, 0, 0) == 0);
    start_the_pool();
    sem_wait(&pool_is_warm);
    sem_post(&pool_is_warm);
    fork_with((struct handlers){end_the_pool, start_the_pool, NULL}, origin);
}

TEST(handlers_may_end_and_restart_a_pool_of_threads)
{
    assert_succeeds_from_both(pooling);
}

/* The size is too large for a cache, so the thread is nearly always inside its arena. */
static void *keep_an_arena_busy(void *unused)
{
    for (;;)
        free(opaque(malloc(100 * KIB)));
    return unused;
}

static void allocate_in_good_time(void)
{
    alarm(20);
    free(opaque(malloc(100 * KIB)));
    require(served_check() == 0);
}

static void fork_repeatedly(void)
{
    for (int round = 0; round < 20; round++) {
        usleep(1000);
        run_forked(allocate_in_good_time);
    }
}

static void exiting(size_t status)
{
    library_ending = fork_repeatedly;
    start_thread(keep_an_arena_busy, NULL);
    exit((int)status);
}

TEST(a_library_may_fork_in_its_destructor_while_threads_allocate)
{
    assert_child_succeeds(exiting, 0);
}
