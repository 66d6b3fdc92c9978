/* A subject is a program that runs the scenario named by its first argument. */
#pragma once

#include <dlfcn.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
/* A function that has a frame of its own, under its own name. */
#if __has_attribute(noipa)
#define SITE static __attribute__((noipa))
#else
#define SITE static __attribute__((noinline))
#endif
#define LIBRARY_CALL(name) ((__typeof__(&(name)))dlsym(RTLD_DEFAULT, #name))
#define require(condition) ((condition) ? (void)0 : subject_fail(#condition, __LINE__))

#define SCENARIO(name)                                        \
    SITE void name(void);                                     \
    __attribute__((constructor)) static void add_##name(void) \
    {                                                         \
        subject_add(#name, name);                             \
    }                                                         \
    SITE void name(void)

/* The program's second argument. */
extern const char *subject_argument;

void subject_add(const char *name, void (*scenario)(void));
void subject_fail(const char *condition, int line) __attribute__((noreturn));
/* Overwrites the dead part of the stack. */
void subject_scrub(void);
/* Requires that the child exits with 0. */
void subject_await(int child);

#ifdef __cplusplus
}
#endif
