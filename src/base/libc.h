/* All that differs between C libraries, and between versions of glibc, is behind this header. libc/glibc.c and
 * libc/musl.c each serve it. docs/assumptions.md lists what they rely on. */
#pragma once

#include "base/base.h"
#include "base/libc/names.h"

#include <link.h>

/* Start-up. */

/* `passed` is a constructor's third argument, which only glibc gives. May be NULL. */
char **libc_environment(char **passed);
/* Call once, from a constructor. Until then a process with one thread may seem to have more. */
void libc_start(void);
/* For a constructor: no code of the program's, or of its libraries, has run yet. */
bool libc_started_us_first(void);

/* Threads. */

/* A byte of libc's that changes before a second thread runs, and never changes back. */
extern HIDDEN const signed char *libc_thread_flag;
/* There is no such byte, but each thread's descriptor says as much. */
extern HIDDEN bool libc_asks_descriptor;

/* The process has never had a second thread. False also where libc does not tell. */
INLINE bool process_has_one_thread(void)
{
#if LIBC_MUSL
    return *libc_thread_flag < 0;
#elif LIBC_GLIBC < 32 && defined(__x86_64__)
    if (*libc_thread_flag)
        return true;
    if (likely(!libc_asks_descriptor))
        return false;
    int multiple_threads;
    __asm__ volatile("movl %%fs:0x18, %0" : "=r"(multiple_threads)::"memory");
    return !multiple_threads;
#else
    return *libc_thread_flag;
#endif
}

/* Has `end` called when a thread ends that has called libc_key_set. Its argument means nothing. */
struct libc_key {
    void (*end)(void *);
    _Atomic unsigned number; /* one more than libc's, or 0 while it has none */
    uintptr_t creator;
};

/* False if libc has no key left. */
bool libc_key_create(struct libc_key *key, void (*end)(void *));
/* It may allocate, so the caller holds no lock. */
void libc_key_set(struct libc_key *key);
/* The range of this thread's stack. Gives 0, or an errno. It may allocate. */
int libc_stack_bounds(void **start, size_t *size);
/* The core that this thread is on, if libc has the kernel keep a note of it. For machines whose vDSO does not say. */
bool libc_knows_core(unsigned *core);

/* A signal that libc keeps for itself, so that programs can neither block nor catch it. */
#define LIBC_PRIVATE_SIGNAL (LIBC_MUSL ? 34 : 33)

typedef void (*libc_handler)(int, siginfo_t *, void *);

/* The kernel's struct sigaction. */
struct libc_action {
    libc_handler handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
};

/* Turns the action that the kernel has for that signal into one that can call a handler of ours. False if it cannot. */
bool libc_adapt_action(struct libc_action *action);

/* Fork and exit. */

/* As pthread_atfork, but for good: glibc's `exit` drops a library's handlers, yet later destructors may fork. */
void libc_at_fork(void (*prepare)(void), void (*parent)(void), void (*child)(void));
/* The lock on stdio's list of streams, which fork takes after the handlers. musl lets nobody else take it. */
void libc_lock_streams(void);
void libc_unlock_streams(bool in_child);

/* For one handler, from a constructor. It runs after the program's destructors. musl does not tell the status, so there
 * it is given as 0. */
void libc_at_exit(void (*handler)(int status, void *unused));
/* For that handler: flushes the streams as ever, and ends the process with another status. */
_Noreturn void libc_exit_again(int status);

/* The loader. */

struct object;

/* Where a loaded object lies. `eh_frame` is its .eh_frame_hdr section, or NULL. */
struct extent {
    uintptr_t start, end;
    const void *eh_frame;
    const struct link_map *map;
};

/* The object that holds an address. It neither locks nor allocates, and leaves `extent` alone if there is none. */
bool libc_find_object(uintptr_t address, struct extent *extent);
/* The head of the loader's list, which is the executable. May be NULL in a static program. */
const struct link_map *libc_first_object(void);
/* Whether that loaded object is libc itself. */
bool libc_is(const struct object *object);
/* Some address within libc itself. */
uintptr_t libc_inner_address(void);

/* dlopen, with nothing added to the global scope, and dlsym. NULL if they fail. */
void *libc_open(const char *name);
void *libc_look_up(void *library, const char *name);
/* Keeps those failures from the program's dlerror. */
void libc_forget_failure(void);

/* As strerror, but it does not allocate. */
const char *libc_error_text(int error);
