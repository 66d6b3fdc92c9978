/* The allocator leaves the rest of the process as it was, and works in whatever state the program puts it. */
#include "../preload/served.h"
#include "base/base.h"
#include "support.h"
#include "work.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fenv.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

static int first_errno;
static bool first_dlerror;

/* Before the program's other constructors, whose dlsym would clear the error. */
__attribute__((constructor(101))) static void note_the_first_state(void)
{
    first_errno = errno;
    first_dlerror = dlerror() != NULL;
}

static void require_success_of(pid_t child)
{
    int status = -1;
    require(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

TEST(a_program_starts_with_no_error_in_errno_or_dlerror)
{
    assert_int_equal(first_errno, 0);
    assert_false(first_dlerror);
}

TEST(calls_that_succeed_keep_errno)
{
    errno = EDOM;
    work_all();
    assert_int_equal(errno, EDOM);
}

TEST(a_pending_dlerror_is_kept)
{
    assert_null(dlopen("/no/such/library.so", RTLD_NOW));
    work_all();
    const char *message = dlerror();
    assert_true(message && strstr(message, "/no/such/library.so"));
}

/* A static key is 0 until it is created, and programs read or delete theirs too early. */
TEST(thread_key_0_is_left_to_the_program)
{
    pthread_key_t key;
    work_mix(1000, 10);
    assert_null(pthread_getspecific(0));
    assert_int_equal(pthread_key_create(&key, NULL), 0);
    assert_int_equal(key, 0);
}

/* Numerical programs read these flags, or trap on them. */
TEST(no_floating_point_exception_is_raised)
{
    feclearexcept(FE_ALL_EXCEPT);
    work_all();
    assert_int_equal(fetestexcept(FE_ALL_EXCEPT), 0);
}

TEST(the_sequence_of_rand_is_not_disturbed)
{
    srandom(7);
    long expected = random();
    srandom(7);
    work_all();
    assert_int_equal(random(), expected);
}

static void work_without_descriptors(size_t unused)
{
    (void)unused;
    closefrom(STDERR_FILENO + 1);
    close(STDIN_FILENO);
    work_all();
    require(open("/dev/null", O_RDONLY) == STDIN_FILENO && dup(STDIN_FILENO) == STDERR_FILENO + 1);
}

TEST(no_descriptor_is_needed_or_kept)
{
    assert_child_succeeds(work_without_descriptors, 0);
}

/* unshare and setns refuse a process that has threads. */
TEST(no_thread_is_started_and_no_signal_is_caught_or_blocked)
{
    struct sigaction before[NSIG] = {0}, after = {0};
    sigset_t mask;
    sigemptyset(&mask);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    for (int number = 1; number < NSIG; number++)
        sigaction(number, NULL, &before[number]);
    work_all();
    assert_int_equal(status_number("Threads"), 1);
    pthread_sigmask(SIG_SETMASK, NULL, &mask);
    for (int number = 1; number < NSIG; number++) {
        assert_int_not_equal(sigismember(&mask, number), 1);
        if (sigaction(number, NULL, &after) == 0)
            assert_true(after.sa_handler == before[number].sa_handler);
    }
}

static void work_between_moves_of_the_break(size_t size)
{
    char *parts[3];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        parts[i] = sbrk((intptr_t)size);
        require((intptr_t)parts[i] != -1);
        pattern_fill(parts[i], size, i);
        work_all();
    }
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        require(pattern_holds(parts[i], size, i));
}

TEST(the_program_may_move_the_break_itself)
{
    assert_child_succeeds(work_between_moves_of_the_break, 100001);
}

#ifdef __x86_64__
static void work_without_the_cycle_counter(size_t unused)
{
    (void)unused;
    require(prctl(PR_SET_TSC, PR_TSC_SIGSEGV) == 0);
    work_all();
}

/* Sandboxes and recorders forbid it, and the finer clocks of the vDSO read it. */
TEST(the_cycle_counter_may_be_forbidden)
{
    assert_child_succeeds(work_without_the_cycle_counter, 0);
}
#endif

static void work_on_another_stack(size_t size)
{
    ucontext_t caller, fiber;
    require(getcontext(&fiber) == 0);
    fiber.uc_stack = (stack_t){.ss_sp = malloc(size), .ss_size = size};
    fiber.uc_link = &caller;
    makecontext(&fiber, work_all, 0);
    require(swapcontext(&caller, &fiber) == 0);
    free(fiber.uc_stack.ss_sp);
    require(served_check() == 0);
}

TEST(calls_may_come_from_a_fiber_whose_stack_is_a_block)
{
    assert_child_succeeds(work_on_another_stack, 32 * KIB);
}

static void *work_in_thread(void *unused)
{
    work_mix(5000, 16);
    return unused;
}

static void work_after_a_raw_clone(size_t unused)
{
    (void)unused;
    work_mix(5000, 16);
    pid_t child = (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (child == 0) {
        pthread_t thread;
        require(pthread_create(&thread, NULL, work_in_thread, NULL) == 0);
        work_all();
        require(pthread_join(thread, NULL) == 0 && served_check() == 0);
        _exit(0);
    }
    require_success_of(child);
}

/* Container runtimes make their children so, and no fork handler runs. */
TEST(the_child_of_a_raw_clone_may_allocate_if_its_parent_had_one_thread)
{
    assert_child_succeeds(work_after_a_raw_clone, 0);
}

static volatile sig_atomic_t forks;

static void ring_soon(void)
{
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 200}, NULL);
}

static void fork_and_wait(int number)
{
    (void)number;
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    require_success_of(child);
    forks++;
    ring_soon();
}

static void work_while_a_handler_forks(size_t count)
{
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = fork_and_wait}, NULL);
    ring_soon();
    while ((size_t)forks < count)
        work_mix(1000, 17);
    signal(SIGALRM, SIG_IGN);
    require(served_check() == 0);
}

TEST(with_one_thread_a_signal_handler_may_fork_in_the_middle_of_a_call)
{
    assert_child_succeeds(work_while_a_handler_forks, 300);
}

static void ignore(int number)
{
    (void)number;
}

static void work_under_a_hail_of_signals(size_t unused)
{
    (void)unused;
    pthread_t threads[4];
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{.tv_usec = 200}, {.tv_usec = 200}}, NULL);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, work_in_thread, NULL) == 0);
    errno = EDOM;
    work_all();
    require(errno == EDOM);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_join(threads[i], NULL) == 0);
    require(served_check() == 0);
}

TEST(signals_that_do_not_restart_system_calls_make_no_call_fail)
{
    assert_child_succeeds(work_under_a_hail_of_signals, 0);
}
