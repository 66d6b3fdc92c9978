/* Stands in for cmocka in cross builds, since Debian has the library only for the machine's own architecture.
 * The first failure ends the program. */
#ifndef MYMALLOC_TEST_CMOCKA_H
#define MYMALLOC_TEST_CMOCKA_H

#include <fnmatch.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct CMUnitTest {
    const char *name;
    void (*test_func)(void **state);
};

#define fail_msg(format, ...) \
    (dprintf(STDERR_FILENO, "%s:%d: " format "\n", __FILE__, __LINE__, ##__VA_ARGS__), _exit(1))

#define assert_true(condition) ((condition) ? (void)0 : fail_msg("failed: %s", #condition))
#define assert_false(condition) assert_true(!(condition))
#define assert_null(pointer) assert_true((pointer) == NULL)
#define assert_non_null(pointer) assert_true((pointer) != NULL)
#define assert_int_equal(a, b) assert_true((uintmax_t)(a) == (uintmax_t)(b))
#define assert_int_not_equal(a, b) assert_true((uintmax_t)(a) != (uintmax_t)(b))
#define assert_ptr_equal(a, b) assert_true((const void *)(a) == (const void *)(b))
#define assert_ptr_not_equal(a, b) assert_true((const void *)(a) != (const void *)(b))
#define assert_string_equal(a, b) assert_true(strcmp(a, b) == 0)
#define assert_memory_equal(a, b, size) assert_true(memcmp(a, b, size) == 0)
#define assert_in_range(value, low, high) assert_true(cmocka_in_range(value, low, high))

static inline int cmocka_in_range(uintmax_t value, uintmax_t low, uintmax_t high)
{
    return value >= low && value <= high;
}

static const char *cmocka_filter = "*";

static inline void cmocka_set_test_filter(const char *pattern)
{
    cmocka_filter = pattern;
}

static inline int _cmocka_run_group_tests(const char *group, const struct CMUnitTest *tests, size_t count,
                                          const void *setup, const void *teardown)
{
    assert_true(!setup && !teardown);
    const char *left_out = getenv("TESTS_LEFT_OUT"); /* a list of names */
    for (size_t i = 0; i < count; i++) {
        if (fnmatch(cmocka_filter, tests[i].name, 0) != 0 || (left_out && strstr(left_out, tests[i].name)))
            continue;
        dprintf(STDOUT_FILENO, "%s: %s\n", group, tests[i].name);
        tests[i].test_func(NULL);
    }
    return 0;
}

#endif
