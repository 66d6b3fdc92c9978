/* Under seccomp filters. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"
#include "tasks.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define CALL(name, is_optional)                    \
    {                                              \
        "| `" #name "` |", SYS_##name, is_optional \
    }

static const struct {
    const char *row_in_the_manual;
    unsigned number;
    bool is_optional;
} calls[] = {CALL(mmap, false),   CALL(munmap, false), CALL(futex, false),  CALL(write, false),
             CALL(madvise, true), CALL(mremap, true),  CALL(mprotect, true)};

static struct sock_filter rules[64] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
static unsigned short rule_count = 1;

static void add_rule(unsigned number, unsigned action)
{
    rules[rule_count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1);
    rules[rule_count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action);
}

/* For the threads that are running too. Any call without a rule kills the process. */
static void enter_the_sandbox(unsigned action_for_optional_calls)
{
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        add_rule(calls[i].number, calls[i].is_optional ? action_for_optional_calls : SECCOMP_RET_ALLOW);
    add_rule(SYS_exit_group, SECCOMP_RET_ALLOW);
    rules[rule_count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS);
    require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    require(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC,
                    &(struct sock_fprog){rule_count, rules}) == 0);
}

/* Grows past the sizes at which huge pages are considered, and shrinks past the dirty budget. */
static void peak(void)
{
    static void *blocks[400];
    void *growing = NULL;
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        require((blocks[i] = calloc(100000, 1)) && all_zero(blocks[i], 100000));
        block_mark(blocks[i], 100000);
        require(i % 50 || (growing = realloc(growing, (i + 1) * 100000)));
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        block_verify(blocks[i]);
        free(blocks[i]);
    }
    free(growing);
    /* A dense heap, whose huge pages are timed, and a buffer that recurs. */
    void **list = NULL;
    for (size_t i = 0; i < 5000; i++) {
        void **block = malloc(4000);
        *block = list;
        list = block;
    }
    for (void **next; list; list = next) {
        next = *list;
        free(list);
    }
    for (int round = 0; round < 3; round++)
        free(opaque(memset(malloc(40 * MIB), 1, 40 * MIB)));
}

static struct churn churn = {.size_bits = 18};
static pthread_barrier_t gate;

/* Its first call and its end are both inside the sandbox. */
static void *work(void *seed)
{
    pthread_barrier_wait(&gate);
    pthread_barrier_wait(&gate);
    for (uint64_t round = 0; round < 10 || !churn.stopping; round++)
        churn_steps(&churn, (uintptr_t)seed << 32 | round, 100);
    return NULL;
}

static void work_in_a_sandbox(size_t action_for_optional_calls)
{
    pthread_t threads[2];
    require(pthread_barrier_init(&gate, NULL, COUNT_OF(threads) + 1) == 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = start_thread(work, (void *)i);
    pthread_barrier_wait(&gate);
    /* libc makes these as a thread ends. */
    add_rule(SYS_rt_sigprocmask, SECCOMP_RET_ALLOW);
    add_rule(SYS_exit, SECCOMP_RET_ALLOW);
    enter_the_sandbox((unsigned)action_for_optional_calls);
    pthread_barrier_wait(&gate);
    for (int round = 0; round < 2; round++) {
        peak();
        malloc_trim(0);
    }
    /* Long enough for a round of decay. */
    for (time_t end = time(NULL) + 3; action_for_optional_calls == SECCOMP_RET_ALLOW && time(NULL) < end;)
        free(opaque(malloc(100)));
    churn.stopping = true;
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        join_thread(threads[i]);
    require(served_check() == 0);
}

TEST(the_system_calls_in_the_manual_are_all_that_we_make)
{
    static char manual[1 << 16];
    FILE *file = fopen(MANUAL, "r");
    assert_non_null(file);
    assert_true(fread(manual, 1, sizeof manual - 1, file) > 0);
    fclose(file);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        assert_non_null(strstr(manual, calls[i].row_in_the_manual));
    assert_child_succeeds(work_in_a_sandbox, SECCOMP_RET_ALLOW);
}

TEST(a_filter_may_refuse_all_the_optional_calls)
{
    assert_child_succeeds(work_in_a_sandbox, SECCOMP_RET_ERRNO | EPERM);
    assert_child_succeeds(work_in_a_sandbox, SECCOMP_RET_ERRNO | ENOSYS);
}

#define FROM_THE_START "--sandbox-from-the-start"

static bool started_in_a_sandbox;

/* With the rival library preloaded, this comes before mymalloc's constructor, which would have taken the second key. */
static void before_any_constructor(int argc, char **argv)
{
    pthread_key_t key;
    if (argc != 2 || strcmp(argv[1], FROM_THE_START) != 0)
        return;
    require(pthread_key_create(&key, NULL) == 0 && pthread_key_create(&key, NULL) == 0 && key == 1);
    enter_the_sandbox(SECCOMP_RET_ALLOW);
    started_in_a_sandbox = true;
}

__attribute__((used, section(".preinit_array"))) static void (*const preinit)(int, char **) = before_any_constructor;

/* In place of main, since cmocka makes calls of its own. */
__attribute__((constructor)) static void allocate_and_exit(void)
{
    if (!started_in_a_sandbox)
        return;
    require(served_by_us());
    churn_steps(&churn, 1, 1000);
    require(write(STDERR_FILENO, "+", 1) == 1);
    exit(0);
}

static void start_again(size_t unused)
{
    (void)unused;
    char *preload;
    require(asprintf(&preload, "LD_PRELOAD=%s:%s", getenv("LD_PRELOAD"), RIVAL) > 0);
    execle("/proc/self/exe", "sandboxed", FROM_THE_START, NULL, (char *[]){preload, NULL});
}

TEST(start_up_and_exit_make_no_other_system_calls)
{
    struct outcome outcome = run_in_child(start_again, 0);
    assert_string_equal(outcome.errors, "+");
    assert_int_equal(outcome.status, 0);
}
