/* Under seccomp filters. */
#include "../preload/served.h"
#include "base/base.h"
#include "churn.h"
#include "support.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CALL(name, is_optional)                    \
    {                                              \
        "| `" #name "` |", SYS_##name, is_optional \
    }

static const struct {
    const char *row_in_the_manual;
    unsigned number;
    bool is_optional;
} calls[] = {CALL(mmap, false),         CALL(munmap, false),   CALL(futex, false),
             CALL(write, false),        CALL(madvise, true),   CALL(mremap, true),
             CALL(clock_gettime, true), CALL(getrusage, true), CALL(sched_getaffinity, true)};

static struct sock_filter rules[64] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
static unsigned short rule_count = 1;

static void add_rule(unsigned number, unsigned action)
{
    rules[rule_count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1);
    rules[rule_count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action);
}

/* For the threads that are running too. Any call without a rule kills the process. */
static void enter_the_sandbox(void)
{
    add_rule(SYS_exit_group, SECCOMP_RET_ALLOW);
    add_rule(SYS_clock_nanosleep, SECCOMP_RET_ALLOW); /* churn_await's */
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
}

static void work_in_a_sandbox(size_t action_for_optional_calls)
{
    static struct churn churn = {.size_bits = 18};
    churn_start(&churn, 2);
    churn_await(&churn, 1);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        add_rule(calls[i].number, calls[i].is_optional ? (unsigned)action_for_optional_calls : SECCOMP_RET_ALLOW);
    enter_the_sandbox();
    for (int round = 0; round < 2; round++) {
        peak();
        churn_await(&churn, 1000);
        malloc_trim(0);
    }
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
