/* New processes, made while other threads allocate at every size. */
#include "../preload/served.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <semaphore.h>
#include <spawn.h>
#include <stdlib.h>
#include <unistd.h>

static struct churn churn = {.size_bits = 21};

static void among_busy_threads(size_t action)
{
    churn_start(&churn, 2);
    for (int round = 0; round < 4; round++) {
        churn_await(&churn, 100);
        ((void (*)(void))action)();
    }
    churn_stop(&churn);
    churn_free_all(&churn);
    require(served_check() == 0);
}

static void take_over(void)
{
    require(served_check() == 0);
    churn_free_all(&churn);
    pthread_t threads[] = {start_thread(churn_briefly, (void *)1), start_thread(churn_briefly, (void *)2)};
    churn_steps(&churn, 3, 300);
    join_thread(threads[0]);
    join_thread(threads[1]);
    require(served_check() == 0);
}

static void check(void)
{
    require(served_check() == 0);
}

/* Quick children give more chances to catch another thread in the middle of a call. */
static void fork_and_take_over(void)
{
    for (int i = 0; i < 4; i++)
        run_forked(check);
    run_forked(take_over);
}

TEST(a_child_frees_the_blocks_of_other_threads_allocates_and_starts_threads)
{
    assert_child_succeeds(among_busy_threads, (size_t)fork_and_take_over);
}

static void *fork_in_thread(void *unused)
{
    fork_and_take_over();
    return unused;
}

static void fork_twice_at_once(void)
{
    pthread_t thread = start_thread(fork_in_thread, NULL);
    fork_and_take_over();
    join_thread(thread);
}

TEST(two_threads_may_fork_at_once)
{
    assert_child_succeeds(among_busy_threads, (size_t)fork_twice_at_once);
}

static char *const shell[] = {"/bin/sh", "-c", "exit 0", NULL};
/* No preload for the shell: under an emulator it is another machine's. */
static char *const no_variables[] = {NULL};

static void vfork_and_allocate(uint64_t seed, bool runs_a_shell)
{
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork): it is what is tested
    if (child == 0) {
        /* POSIX forbids it, but shells do it, and glibc lets them. */
        churn_steps(&churn, seed, 50); // NOLINT(clang-analyzer-unix.Vfork)
        if (runs_a_shell)
            execve(shell[0], shell, no_variables);
        _exit(runs_a_shell);
    }
    require_success_of(child);
}

/* Each child shares the heap with threads that may be in the middle of a call. */
static void vfork_a_shell(void)
{
    for (uint64_t left = 40; left--; usleep(100))
        vfork_and_allocate(left, left == 0);
}

TEST(vfork_leaves_the_heap_sound_even_if_the_child_allocates)
{
    assert_child_succeeds(among_busy_threads, (size_t)vfork_a_shell);
}

static void spawn_a_shell(void)
{
    pid_t child;
    posix_spawn_file_actions_t actions;
    require(posix_spawn_file_actions_init(&actions) == 0);
    require(posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", 0, 0) == 0);
    require(posix_spawn(&child, shell[0], &actions, NULL, shell, no_variables) == 0);
    posix_spawn_file_actions_destroy(&actions);
    require_success_of(child);
}

TEST(posix_spawn_works_among_busy_threads)
{
    assert_child_succeeds(among_busy_threads, (size_t)spawn_a_shell);
}

static int report[2];

static void become_a_daemon(void)
{
    churn_start(&churn, 1);
    churn_await(&churn, 100);
    require(daemon(0, 0) == 0);
    alarm(60); /* it has left the process group that a hang gets killed by */
    require(dup2(report[1], STDOUT_FILENO) == STDOUT_FILENO);
    closefrom(STDERR_FILENO);
    take_over();
    require(malloc((size_t)100 << 20)); /* more than the heap has, so it takes a new mapping */
    require(write(STDOUT_FILENO, "!", 1) == 1);
}

static void daemonise(void)
{
    char word;
    require(pipe(report) == 0);
    run_forked(become_a_daemon);
    close(report[1]);
    require(read(report[0], &word, 1) == 1);
    close(report[0]);
}

TEST(a_daemon_carries_on_after_two_forks_with_its_descriptors_closed)
{
    assert_child_succeeds(among_busy_threads, (size_t)daemonise);
}

static sem_t cached, forked;
static void *cached_block;

static void *cache_a_block_and_wait(void *unused)
{
    for (int i = 0; i < 1000; i++)
        free(cached_block = opaque(malloc(200)));
    sem_post(&cached);
    sem_wait(&forked);
    return unused;
}

static void *look_for_the_cached_block(void *unused)
{
    for (int i = 0; i < 1000; i++)
        require(malloc(200) != cached_block);
    return unused;
}

static void reuse_the_stack(void)
{
    run_thread(look_for_the_cached_block, NULL);
}

static void fork_beside_a_cache(size_t unused)
{
    (void)unused;
    require(sem_init(&cached, 0, 0) == 0 && sem_init(&forked, 0, 0) == 0);
    pthread_t thread = start_thread(cache_a_block_and_wait, NULL);
    sem_wait(&cached);
    run_forked(reuse_the_stack);
    sem_post(&forked);
    join_thread(thread);
}

/* No lock guards a cache, so the fork may have caught it half changed. */
TEST(a_child_never_uses_the_cache_of_a_thread_that_it_lost)
{
    assert_child_succeeds(fork_beside_a_cache, 0);
}
