/* What the C tests share. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* Defines a test and adds it to those that main.c runs. An argument to the program filters by name. */
#define TEST(name)                                            \
    static void name(void **state);                           \
    __attribute__((constructor)) static void add_##name(void) \
    {                                                         \
        support_add_test(#name, name);                        \
    }                                                         \
    static void name(__attribute__((unused)) void **state)

void support_add_test(const char *name, void (*test)(void **));

struct outcome {
    int status; /* as from waitpid */
    char errors[4096];
};

/* Runs `body` in a forked child and collects its stderr. cmocka's assertions do not work there: use `require`. */
struct outcome run_in_child(void (*body)(size_t), size_t argument);
/* The child ends normally and prints nothing. */
void assert_child_succeeds(void (*body)(size_t), size_t argument);
/* The child aborts after one line that has `fault` and an address. */
void assert_child_aborts(void (*body)(size_t), size_t argument, const char *fault);

/* An assertion for child processes and threads. */
#define require(condition) ((condition) ? (void)0 : require_failed(#condition, __FILE__, __LINE__))
void require_failed(const char *condition, const char *file, int line) __attribute__((noreturn));

/* The same for a bound, with both figures in the message. */
#define require_below(value, bound) require_below_at(value, bound, #value " < " #bound, __FILE__, __LINE__)
void require_below_at(size_t value, size_t bound, const char *condition, const char *file, int line);

uint64_t random_next(uint64_t *seed);
/* 1 to 2^bits, with every magnitude as likely as any other. */
size_t random_size(uint64_t *seed, unsigned bits);

/* A pattern that depends on `tag` and on the offset. */
void pattern_fill(void *memory, size_t size, uint64_t tag);
bool pattern_holds(const void *memory, size_t size, uint64_t tag);
bool all_zero(const void *memory, size_t size);

/* A figure from /proc/self/status, such as "Threads". */
size_t status_number(const char *field);
/* One that is in KiB there, such as "RssAnon", in bytes. */
size_t status_bytes(const char *field);

size_t count_mappings(void);

/* Hides a value from the optimiser and from its warnings. */
#define opaque(value)                                   \
    ({                                                  \
        __auto_type hidden_ = (value);                  \
        __asm__ volatile("" : "+r"(hidden_)::"memory"); \
        hidden_;                                        \
    })
